"""Magnification probability histograms (MPHs), and the survey of bundles that fills one."""
