"""Magnification maps of the source plane."""
