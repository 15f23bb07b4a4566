"""Magnification maps in the formats of other programs. docs/files.md has the layouts."""
