"""Rays and bundles at given points."""
