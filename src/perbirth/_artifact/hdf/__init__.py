"""Vivarium's HDF5 layout, read and written. Nothing here knows a key by name."""
