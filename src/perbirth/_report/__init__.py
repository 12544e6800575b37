"""The HTML report: one page that needs no network and runs no script."""

import logging
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from perbirth._artifact.reading import artifact_paths, read_artifact
from perbirth._atomic import make_folder, write_atomically
from perbirth._errors import InputError, missing_extra
from perbirth._report.summary import summarize_artifact
from perbirth._validation.checks import run_validation
from perbirth._validation.limits import DEFAULT_SIMULANTS, FALSE_ALARM_RATE

log = logging.getLogger("perbirth")
_ALL_SIMULANTS = (
    20_400_000  # shared among the artifacts, which gives each of 204 a hundred thousand
)


def write_report(
    named: list[Path], output: Path, progress: Callable[[str, int, int], None]
) -> None:
    if not (find_spec("matplotlib") and find_spec("jinja2")):
        raise missing_extra("report", "report")
    if output.exists() and (output.is_dir() or output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{output}: exists and is not an HTML page. Give -o a name ending .html.")
    from perbirth._report.page import render_page

    paths = artifact_paths(named)
    simulants = min(DEFAULT_SIMULANTS, _ALL_SIMULANTS // len(paths))
    summaries = []
    for done, path in enumerate(paths, 1):
        artifact = read_artifact(path, added_too=False)
        rate = FALSE_ALARM_RATE / len(paths)
        validation = run_validation(artifact, simulants, 0, None, rate)
        if not validation.passed:
            log.warning("%s: fails validation. The report says why.", path)
        summaries.append(summarize_artifact(artifact, validation))
        progress(f"{artifact.location}: {validation.verdict}", done, len(paths))
    make_folder(output.parent)
    write_atomically(output, render_page(summaries).encode(errors="replace"))
