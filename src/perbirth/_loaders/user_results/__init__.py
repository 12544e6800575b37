"""A user's own simulation results: a folder of IHME's MNCNH simulation, or one plain table."""

from pathlib import Path

from perbirth._loaders.forms import files
from perbirth._loaders.user_results.ihme_folder import read_ihme_folder
from perbirth._loaders.user_results.plain_table import read_plain_table
from perbirth._model.observations import Observed


def read_results(path: Path) -> Observed:
    if path.is_dir():
        return read_ihme_folder(path)
    next(files.find_files([path]))  # raises, with a suggestion, if there is no such file
    return read_plain_table(path)
