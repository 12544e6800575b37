"""Invented extracts in the real layouts, to try perbirth on."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from perbirth._atomic import clear_leftovers, make_folder, replacing, write_atomically
from perbirth._demo.download import write_download
from perbirth._demo.draws import DRAW_FILES, write_draws
from perbirth._errors import InputError

_MARKER = "README.txt"
_NOTICE = b"Written by `perbirth demo`. Every value is invented; none is a GBD estimate.\n"
_DOWNLOAD = "download.zip"


def write_demo(
    folder: Path, locations: int, years: Sequence[int], draws: int, public: bool
) -> list[Path]:
    """Write one public download or IHME's files of draws, and return the paths written."""
    names: Sequence[str]
    if public:
        names = [_DOWNLOAD]
        _claim_folder(folder, names, names_of_other_kind=DRAW_FILES)
    else:
        names = DRAW_FILES
        _claim_folder(folder, names, names_of_other_kind=[_DOWNLOAD])
    with ExitStack() as stack:
        files = {name: stack.enter_context(replacing(folder / name)) for name in names}
        if public:
            write_download(files[_DOWNLOAD], locations, years)
        else:
            write_draws(files, locations, years, draws)
    return [folder / name for name in (_MARKER, *names)]


def _claim_folder(folder: Path, names: Sequence[str], names_of_other_kind: Sequence[str]) -> None:
    """Mark the folder as a demo's, or raise if it holds files that are in the way.

    The mark is written before the extracts, so that an interrupted demo can be run again.
    """
    make_folder(folder)
    marker = folder / _MARKER
    if marker.is_file() and marker.read_bytes() == _NOTICE:
        _require_absent(folder, names_of_other_kind, whose="the other kind of demo's")
    else:
        # Real extracts often have these very names.
        _require_absent(folder, [_MARKER, *names], whose="no demo's")
    clear_leftovers(folder)
    write_atomically(marker, _NOTICE)


def _require_absent(folder: Path, names: Sequence[str], whose: str) -> None:
    for name in names:
        path = folder / name
        if path.exists():
            raise InputError(f"{path}: is there already, and is {whose}. Name a new folder.")
