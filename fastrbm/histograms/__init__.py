"""Magnification probability histograms (MPHs), and the bundles that fill one."""
