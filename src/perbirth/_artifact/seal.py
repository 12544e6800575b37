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


def is_sealed(file: IO[bytes], size: int) -> bool:
    file.seek(0)
    head = file.read(_HEAD)
    start = head.find(_MARK) + len(_MARK)
    # The size is compared first, so that a file that has grown to gigabytes is not read.
    if _MARK not in head or head[start : start + 16] != b"%016x" % size:
        return False
    file.seek(0)
    return _digits(file.read(), start) == head[start : start + _DIGITS]
