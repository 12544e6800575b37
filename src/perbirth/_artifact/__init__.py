"""The artifact in both directions: its keys, its provenance and its HDF5 file."""
