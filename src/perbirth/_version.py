__version__ = "0.4.0"

# The layout of an artifact. Raising it takes a tested migration: see docs/code.md.
FORMAT_VERSION = 4
