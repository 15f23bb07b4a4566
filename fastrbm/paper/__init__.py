"""Recomputes the tables and figures of Fluke, Webster & Mortlock (1999)."""
