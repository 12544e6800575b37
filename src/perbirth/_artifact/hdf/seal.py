"""A checksum of the whole file, kept inside it.

It lets a rebuild see that nobody has touched an artifact, without reading its keys. A broken seal
proves nothing by itself: the keys are then compared one by one.
"""

import zlib
from typing import IO

ATTRIBUTE = "perbirth_seal"
_MARK = b"perbirth-seal:"
# The mark is followed by the file's size and its CRC-32, in hexadecimal digits.
_SIZE_FORMAT = b"%016x"
_CHECKSUM_FORMAT = b"%08x"
_DIGITS = 16 + 8
BLANK = _MARK + b"0" * _DIGITS
_HEAD = 8192  # bytes to search: the root group's attributes are the first thing written


def _expected_digits(image: bytes | bytearray, start: int) -> bytes:
    """Return the seal of a file. Its checksum skips the digits, which begin at ``start``."""
    view = memoryview(image)
    checksum = zlib.crc32(view[:start])
    checksum = zlib.crc32(view[start + _DIGITS :], checksum)
    return _SIZE_FORMAT % len(image) + _CHECKSUM_FORMAT % checksum


def apply_seal(image: bytearray) -> None:
    start = image.index(_MARK, 0, _HEAD) + len(_MARK)
    image[start : start + _DIGITS] = _expected_digits(image, start)


def has_sealed_size(file: IO[bytes], size: int) -> bool:
    """Return whether a file has a seal, and still has the size that the seal gives."""
    file.seek(0)
    _, _, after_mark = file.read(_HEAD).partition(_MARK)
    return after_mark.startswith(_SIZE_FORMAT % size)


def place_if_whole(image: bytes) -> tuple[int, int] | None:
    """Return where the seal's digits start and end, or ``None`` if the seal is broken."""
    start = image.find(_MARK, 0, _HEAD) + len(_MARK)
    end = start + _DIGITS
    if image[start:end] != _expected_digits(image, start):
        return None
    return start, end


def is_sealed(file: IO[bytes], size: int) -> bool:
    """Return whether a file is, byte for byte, as it was sealed."""
    # The size is compared first, so that a file that has grown to gigabytes is not read.
    if not has_sealed_size(file, size):
        return False
    file.seek(0)
    return place_if_whole(file.read()) is not None
