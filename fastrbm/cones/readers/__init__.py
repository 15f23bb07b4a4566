"""The files of simulations: snapshots and halo lists."""
