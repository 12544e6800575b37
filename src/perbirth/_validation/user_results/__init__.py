"""A user's own simulation results, held against the artifact that the simulation read."""
