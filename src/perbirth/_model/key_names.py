"""Finding keys by a part of their name, as people type them."""

from collections.abc import Collection

from perbirth._errors import InputError
from perbirth._model.needs import KEYS
from perbirth._text import suggestion


def holds_pieces(key: str, part: str) -> bool:
    """Whether the pieces between a part's dots are all in the key, in order."""
    position = 0
    for piece in part.lower().split("."):
        if (position := key.lower().find(piece, position)) < 0:
            return False
        position += len(piece)
    return True


def keys_like(part: str, keys: Collection[str]) -> list[str]:
    """The keys that a part of a name fits. Only where none holds it whole may a dot skip."""
    if part in keys:
        return [part]
    whole = [key for key in keys if part.lower() in key.lower()]
    return whole or [key for key in keys if holds_pieces(key, part)]


def single_key(part: str, names: Collection[str], where: str) -> str:
    """The key that a part of its name singles out. Pieces between dots may be apart."""
    found = keys_like(part, names)
    # A part that singled out a key before later keys came still does.
    oldest = [name for name in found if name not in KEYS or KEYS[name].since == 1]
    if len(found) == 1 or len(oldest) == 1:
        return (oldest or found)[0]
    if found:
        raise InputError(
            "\n  ".join([f"'{part}' fits {len(found)} keys. Name one of them:", *found])
        )
    raise no_key_like(part, names, where)


def no_key_like(part: str, names: Collection[str], where: str) -> InputError:
    words = {word for name in names for word in (name, *name.split("."))}
    hint = suggestion(part, words) or " `perbirth show` without a KEY lists them."
    return InputError(f"{where}: has no key like '{part}'.{hint}")
