"""Per-birth parameters of maternal disorders, from GBD extracts to Vivarium artifacts.

The names in ``__all__`` are the whole public interface. Importing it loads nothing heavy.
"""

import importlib
import logging
from typing import TYPE_CHECKING

from perbirth._api import build, derive, export, merge, read, summary, validate
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._errors import ArtifactError, InputError, PerbirthError
from perbirth._model.findings import Finding
from perbirth._version import __version__

__all__ = [
    "Artifact",
    "ArtifactError",
    "BuildError",
    "Finding",
    "InputError",
    "Outcome",
    "PerbirthError",
    "Validation",
    "__version__",
    "build",
    "derive",
    "export",
    "merge",
    "read",
    "summary",
    "validate",
]

logging.getLogger("perbirth").addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from perbirth._artifact.mapping import Artifact
    from perbirth._validation.verdicts import Validation
else:
    _HOMES = {
        "Artifact": "_artifact.mapping",
        "Validation": "_validation.verdicts",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'perbirth' has no attribute {name!r}")
        return getattr(importlib.import_module(f"perbirth.{_HOMES[name]}"), name)
