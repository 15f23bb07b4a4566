"""Running long jobs: sharing them among ranks, pacing them, and saving them on the way."""
