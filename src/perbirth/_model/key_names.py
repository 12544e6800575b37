"""Finding keys by a part of their name, as people type them."""

from collections.abc import Collection

from perbirth._errors import InputError
from perbirth._model.causes import ASFR, SBR
from perbirth._model.needs import first_format_with
from perbirth._text import suggestion

# The manual's words for two keys, which are no part of their names.
ABBREVIATIONS = {"asfr": ASFR.name, "sbr": SBR.name}


def holds_pieces(key: str, part: str) -> bool:
    """Return whether the pieces between a part's dots are all in the key, in order."""
    position = 0
    for piece in part.lower().split("."):
        position = key.lower().find(piece, position)
        if position < 0:
            return False
        position += len(piece)
    return True


def keys_like(part: str, keys: Collection[str]) -> list[str]:
    """Return the keys that a part of a name fits.

    The pieces between its dots may lie apart only where no key holds the part whole.
    """
    if part in keys:
        return [part]
    whole = [key for key in keys if part.lower() in key.lower()]
    spelled_out = ABBREVIATIONS.get(part.lower(), part)
    return whole or [key for key in keys if holds_pieces(key, spelled_out)]


def single_key(part: str, names: Collection[str], where: str) -> str:
    """Return the key that a part of its name singles out."""
    fitting = keys_like(part, names)
    if not fitting:
        raise no_key_like(part, names, where)
    # A part that singled out a key must still do so after a later format has added keys.
    earliest = min(map(first_format_with, fitting))
    oldest = [name for name in fitting if first_format_with(name) == earliest]
    if len(oldest) == 1:
        return oldest[0]
    raise InputError(
        "\n  ".join([f"'{part}' fits {len(fitting)} keys. Name one of them:", *fitting])
    )


def no_key_like(part: str, names: Collection[str], where: str) -> InputError:
    words = {word for name in names for word in (name, *name.split("."))}
    hint = suggestion(part, words) or " `perbirth show` without a KEY lists them."
    return InputError(f"{where}: has no key like '{part}'.{hint}")
