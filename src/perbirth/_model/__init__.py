"""The model as declarations. Only ``estimates`` imports NumPy, so that ``--help`` is quick."""
