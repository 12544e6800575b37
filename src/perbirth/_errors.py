"""The exceptions that perbirth raises."""


class PerbirthError(Exception):
    """The base of every error that perbirth raises. Its text is written for the user."""


class InputError(PerbirthError):
    """Extracts, settings or arguments that cannot be used as they are."""


class ArtifactError(PerbirthError):
    """An artifact that cannot be read, written or replaced."""


def missing_extra(feature: str, extra: str) -> PerbirthError:
    return PerbirthError(
        f"{feature} needs perbirth's '{extra}' extra. "
        f'In a clone of perbirth, run: pip install ".[{extra}]"'
    )
