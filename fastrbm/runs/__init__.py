"""The driver of long jobs: it shares them among ranks, paces them and saves them on the way."""
