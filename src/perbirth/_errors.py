"""The exceptions that perbirth raises."""

from collections.abc import Hashable

_PACKAGES_BY_EXTRA = {"report": "jinja2 matplotlib", "cluster": "distributed"}


class PerbirthError(Exception):
    """The base of every error that perbirth raises. Its text is written for the user."""

    def __init__(self, *args: object, topic: Hashable = None) -> None:
        super().__init__(*args)
        # Errors that differ only in their figures have the same topic, and are told once.
        self._topic = topic


class InputError(PerbirthError):
    """Extracts, settings or arguments that cannot be used as they are."""


class ArtifactError(PerbirthError):
    """An artifact that cannot be read, written or replaced."""


def missing_extra(feature: str, extra: str) -> PerbirthError:
    """Return the error for a feature whose optional packages are not installed."""
    packages = _PACKAGES_BY_EXTRA[extra]
    return PerbirthError(
        f"{feature} needs perbirth's '{extra}' extra. "
        f'Run: pip install {packages} (or, in a clone, pip install ".[{extra}]")'
    )


def topic_of(error: Exception) -> Hashable:
    """Return the topic of the ``Message`` that tells an error."""
    return error._topic if isinstance(error, PerbirthError) else None


def error_text(error: Exception) -> str:
    """Return the text for an error that stops one location or file, but not the others."""
    if isinstance(error, PerbirthError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Try fewer years or draws."
    return (
        f"An unexpected error ({type(error).__name__}: {error}). This is a fault in perbirth: "
        "please report it, with the input that caused it."
    )
