"""Every image of point sources, and the critical curves."""
