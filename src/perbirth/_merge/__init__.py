"""Putting our keys into a simulation's own artifact, the host."""
