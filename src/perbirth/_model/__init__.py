"""The model as declarations. Nothing here imports NumPy, so ``--help`` can list the causes."""
