"""Invented extracts in the real layouts, to try perbirth on."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from perbirth._atomic import clear_leftovers, make_folder, replacing, write_atomically
from perbirth._demo.download import write_download
from perbirth._demo.draws import pieces
from perbirth._errors import InputError

_MARKER = "README.txt"
_NOTICE = b"Written by `perbirth demo`. Every value is invented; none is a GBD estimate.\n"
_DOWNLOAD = "download.zip"


def _claim(folder: Path, names: Sequence[str], of_other_kind: Sequence[str]) -> None:
    """Marks the folder as a demo's first, so that an interrupted demo can be run again."""
    make_folder(folder)
    marker = folder / _MARKER
    is_ours = marker.is_file() and marker.read_bytes() == _NOTICE
    # Real extracts often have these very names.
    for name in of_other_kind if is_ours else (_MARKER, *names):
        if (folder / name).exists():
            whose = "the other kind of demo's" if is_ours else "no demo's"
            raise InputError(
                f"{folder / name}: is there already, and is {whose}. Name a new folder."
            )
    clear_leftovers(folder)
    write_atomically(marker, _NOTICE)


def write_demo(
    folder: Path, locations: int, years: Sequence[int], draws: int, public: bool
) -> list[Path]:
    rest = pieces(locations, years, draws)
    headers = next(rest)
    names, others = ([_DOWNLOAD], list(headers)) if public else (list(headers), [_DOWNLOAD])
    _claim(folder, names, others)
    with ExitStack() as stack:
        files = {name: stack.enter_context(replacing(folder / name)) for name in names}
        if public:
            write_download(files[_DOWNLOAD], locations, years)
        else:
            for piece in chain([headers], rest):
                for name, content in piece.items():
                    files[name].write(content)
    return [folder / name for name in (_MARKER, *names)]
