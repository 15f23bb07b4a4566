"""Random ensembles of point masses."""
