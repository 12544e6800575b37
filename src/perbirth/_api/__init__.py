"""The functions that ``perbirth`` exports. Each loads what it needs when it is called."""

from perbirth._api.artifacts import merge, read, validate
from perbirth._api.building import build, derive
from perbirth._api.tables import export, summary

__all__ = ["build", "derive", "export", "merge", "read", "summary", "validate"]
