"""Magnification by large-scale structure, from a cosmology alone."""
