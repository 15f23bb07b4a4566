"""Magnification maps in the formats of other programs. docs/guides/files.md has the layouts."""
