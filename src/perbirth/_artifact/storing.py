"""Writing an artifact to its file, unless the one that is there is up to date."""

import sys
from contextlib import ExitStack
from pathlib import Path

from perbirth._artifact.contents import Contents
from perbirth._atomic import write_atomically
from perbirth._errors import ArtifactError


def store(artifact: Contents, path: Path, force: bool) -> bool:
    """Write an artifact unless its file is up to date, and return whether it was written."""
    # h5py is loaded only to rebuild, and PyTables only to write.
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            from perbirth._artifact.replaceable import is_up_to_date

            if is_up_to_date(file, path, artifact.provenance, force):
                return False
        except FileNotFoundError:
            pass
        except OSError as error:
            raise ArtifactError(
                f"{path}: is in the way and cannot be opened ({error.strerror}). "
                "Move it, or build into another folder."
            ) from error
        if sys.platform == "win32":  # where an open file cannot be replaced
            stack.close()
        from perbirth._artifact.hdf.writer import render

        write_atomically(path, render(artifact.stored))
    return True
