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
    # These classes are imported only when they are asked for, to keep `import perbirth` quick.
    _MODULE_OF = {
        "Artifact": "_artifact.mapping",
        "Validation": "_validation.verdicts",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'perbirth' has no attribute {name!r}")
        module = importlib.import_module(f"perbirth.{_MODULE_OF[name]}")
        return getattr(module, name)
