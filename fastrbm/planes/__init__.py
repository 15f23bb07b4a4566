"""Lenses at several redshifts, and the physical units that go with them."""
