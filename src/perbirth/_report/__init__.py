"""The HTML report: one page that needs no network and runs no script."""

import logging
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.reading import artifact_paths
from perbirth._atomic import make_folder, write_atomically
from perbirth._batch.many_files import results_or_raise
from perbirth._batch.validating import ValidationRun
from perbirth._batch.workers import jobs_for
from perbirth._errors import InputError, missing_extra
from perbirth._messages import Message, said_once
from perbirth._report.digest import Digest, digest_of
from perbirth._text import Progress
from perbirth._validation.limits import DEFAULT_SIMULANTS

log = logging.getLogger("perbirth")
# These are shared among the artifacts, which gives each of 204 a hundred thousand.
_ALL_SIMULANTS = 20_400_000


def write_report(
    named: list[Path], output: Path, jobs: int | None, progress: Progress, **options: Any
) -> None:
    """Validate the named artifacts or folders, and write their page.

    ``options`` are those of a ``ValidationRun``.
    """
    if not (find_spec("matplotlib") and find_spec("jinja2")):
        raise missing_extra("report", "report")
    _require_replaceable(output)
    from perbirth._report.page import render_page

    paths = artifact_paths(named)
    simulants = min(DEFAULT_SIMULANTS, _ALL_SIMULANTS // len(paths))
    run = ValidationRun(simulants, artifacts=len(paths), **options)
    digests = []
    for digest in results_or_raise(partial(_validate_and_digest, run), paths, jobs):
        digests.append(digest)
        progress(f"{digest.label}: {digest.validation.verdict}", len(digests), len(paths))
    _warn_of_failures(paths, digests)
    make_folder(output.parent)
    page = render_page(digests, jobs_for(len(paths), jobs))
    write_atomically(output, page.encode(errors="replace"))


def _require_replaceable(output: Path) -> None:
    if output.exists() and (output.is_dir() or output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{output}: exists and is not an HTML page. Give -o a name ending .html.")


def _validate_and_digest(run: ValidationRun, path: Path) -> Digest:
    artifact = OpenedArtifact(path)
    return digest_of(artifact, run.on(artifact))


def _warn_of_failures(paths: list[Path], digests: list[Digest]) -> None:
    failures = [
        Message(subject=str(path), text="fails validation. The report says why.")
        for path, digest in zip(paths, digests, strict=True)
        if not digest.validation.passed
    ]
    for message in said_once(failures):
        log.warning("%s", message)
