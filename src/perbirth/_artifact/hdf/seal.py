"""A checksum of the whole file, kept inside it.

It lets a rebuild see that nobody has touched an artifact, without reading its keys. A broken seal
proves nothing by itself: the keys are then compared one by one.
"""

import zlib
from typing import IO

ATTRIBUTE = "perbirth_seal"
_MARK = b"perbirth-seal:"
_DIGITS = 24
BLANK = _MARK + b"0" * _DIGITS
_HEAD = 8192  # the root group's attributes are the first thing written


def _digits(image: bytes | bytearray, start: int) -> bytes:
    view = memoryview(image)
    return b"%016x%08x" % (
        len(image),
        zlib.crc32(view[start + _DIGITS :], zlib.crc32(view[:start])),
    )


def apply_seal(image: bytearray) -> None:
    start = image.index(_MARK, 0, _HEAD) + len(_MARK)
    image[start : start + _DIGITS] = _digits(image, start)


def digits_in(file: IO[bytes], size: int) -> bytes | None:
    """The seal of a file that still has the size that its seal says."""
    file.seek(0)
    digits = file.read(_HEAD).partition(_MARK)[2][:_DIGITS]
    return digits if digits.startswith(b"%016x" % size) else None


def place_if_whole(image: bytes) -> tuple[int, int] | None:
    """Where the digits of an unbroken seal start and end."""
    start = image.find(_MARK, 0, _HEAD) + len(_MARK)
    is_whole = _digits(image, start) == image[start : start + _DIGITS]
    return (start, start + _DIGITS) if is_whole else None


def is_sealed(file: IO[bytes], size: int) -> bool:
    # The size is compared first, so that a file that has grown to gigabytes is not read.
    if digits_in(file, size) is None:
        return False
    file.seek(0)
    return place_if_whole(file.read()) is not None
