"""Light cones: the line of sight to a distant source, filled from a simulation."""
