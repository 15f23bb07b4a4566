"""Quasars and supernovae behind the stars of a galaxy."""
