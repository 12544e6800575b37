"""From series to parameters and findings: NumPy on arrays of (year, age, draw), with no I/O."""
