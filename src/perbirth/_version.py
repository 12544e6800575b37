__version__ = "0.3.0"

# The layout of an artifact. Raising it takes a tested migration: see docs/code.md.
FORMAT_VERSION = 3
