"""The folder of a pull. Each reply is one file that records what was asked and what answered."""

import hashlib
import json
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from perbirth._atomic import clear_leftovers, make_folder, write_atomically
from perbirth._errors import InputError, PerbirthError
from perbirth._loaders.ihme.calls import (
    Call,
    SeriesYear,
    calls,
    is_required,
    rows_to_save,
    versions_in,
)
from perbirth._loaders.ihme.databases import Databases, Unanswered
from perbirth._model import gbd
from perbirth._model.declaration import Cause
from perbirth._model.gbd import Series
from perbirth._text import Progress, counted, listing, spans

log = logging.getLogger("perbirth")
_RECORD = b"perbirth.fetch"  # the key in a Parquet file's metadata


class _ModelVersion(NamedTuple):
    ids: list[str]
    file: Path  # the first that had them


def _file_name(call: Call, asked: dict[str, Any]) -> str:
    """Return a name that follows from what was asked, so that a damaged file is replaced."""
    first = call.series[0]
    subject = re.split(r"\W", first.short)[0].lower()
    if first.measure and first.entity:
        subject += f"_{first.entity.kind}"
    digest = hashlib.sha256(json.dumps(asked).encode()).hexdigest()
    return f"{call.location}_{subject}_{digest[:8]}.parquet"


def _as_parquet(rows: pd.DataFrame, record: dict[str, Any]) -> bytes:
    table = pa.Table.from_pandas(rows, preserve_index=False)
    buffer = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata({_RECORD: json.dumps(record)}), buffer)
    content: bytes = buffer.getvalue().to_pybytes()
    return content


class _PullFolder:
    """The replies that a folder holds, all of one release and one version of each model."""

    def __init__(self, path: Path, release: int) -> None:
        self._path = path
        self._release = release
        self._versions: dict[tuple[str, str], _ModelVersion] = {}  # by model and column
        self.held: set[SeriesYear] = set()
        # By location: the series that were asked for alone, and came with rows.
        self.with_rows: dict[int, set[str]] = defaultdict(set)

    def read_earlier_pulls(self) -> None:
        for file in sorted(self._path.glob("*.parquet")):
            try:
                record = json.loads(pq.read_schema(file).metadata[_RECORD])
                cells = product(record["series"], [record["location_id"]], record["years"])
                asked = {SeriesYear(*cell) for cell in cells}
                release = record["release_id"]
                row_count = pq.read_metadata(file).num_rows
            except (OSError, ValueError, KeyError, TypeError):
                # The file is not ours, or it is damaged and will be pulled again.
                continue
            if release != self._release:
                raise InputError(
                    f"{file}: is from release {release}, not {self._release}, and a build would "
                    "mix the two. Fetch each release into its own folder."
                )
            self.held |= asked
            self._register(record, row_count, file)

    def save(self, rows: pd.DataFrame, call: Call) -> None:
        asked = {
            "release_id": self._release,
            "location_id": call.location,
            "years": call.years,
            "series": [series.short for series in call.series],
        }
        file = self._path / _file_name(call, asked)
        record = asked | {"model": call.model, "versions": versions_in(rows)}
        self._register(record, len(rows), file)
        with_release = rows.copy().assign(release_id=self._release)
        write_atomically(file, _as_parquet(with_release, record))

    def _register(self, record: dict[str, Any], row_count: int, file: Path) -> None:
        """Note what a file holds, and raise if its model's version is not that of the others."""
        if row_count and len(record["series"]) == 1:
            self.with_rows[record["location_id"]].update(record["series"])
        for column, ids in record.get("versions", {}).items():
            model = record["model"]
            first = self._versions.setdefault((model, column), _ModelVersion(ids, file))
            if first.ids != ids:
                raise PerbirthError(
                    f"{first.file}: is from {column} {listing(first.ids)} of {model}, but "
                    f"{listing(record['series'], 3)} is from {listing(ids)}, and a build would mix "
                    "the two. IHME has made a new version since: fetch all into a new folder."
                )


@dataclass(kw_only=True)
class _Pull:
    """Makes calls, saves their replies, and remembers which went wrong."""

    databases: Databases
    folder: _PullFolder
    causes: Sequence[Cause]
    failures: list[str] = field(default_factory=list)
    # The calls that raised each time, for series that a build can do without.
    unanswered: dict[tuple[Series, ...], list[Call]] = field(default_factory=dict)

    def make(self, call: Call) -> bool:
        """Make a call, and return whether its reply was saved."""
        earlier = self.folder.with_rows[call.location]
        required = is_required(call, self.causes, earlier)
        # What a release lacks fails in every location, and is not worth the pauses again.
        failed_before = call.series in self.unanswered
        try:
            reply = self.databases.reply(call, retry=required or not failed_before)
            self.folder.save(rows_to_save(reply, call, self.causes, earlier), call)
        except InputError as error:
            self.failures.append(str(error))
            return False
        except Unanswered as error:
            if required:
                raise PerbirthError(
                    f"{error} What was pulled is kept; check the ids and the connection, and run "
                    "the same command again."
                ) from error
            if not failed_before:
                log.warning("%s", error)
            self.unanswered.setdefault(call.series, []).append(call)
            return False
        return True

    def warn_of_unanswered(self) -> None:
        for series, failed_calls in self.unanswered.items():
            log.warning(
                "%s could not be pulled for location %s. A build does without it. If this release "
                "has it, run the same command again.",
                "; ".join(gbd.describe(series)),
                spans(call.location for call in failed_calls),
            )


def fetch_extracts(
    locations: Sequence[int],
    years: Sequence[int],
    release: int,
    path: Path,
    causes: Sequence[Cause],
    progress: Progress,
) -> int:
    """Pull what the folder lacks, and return how many files that made."""
    databases = Databases(release)
    make_folder(path)
    clear_leftovers(path)
    folder = _PullFolder(path, release)
    folder.read_earlier_pulls()
    due = list(calls(locations, years, causes, held=folder.held, one_by_one=databases.takes_one_id))

    pull = _Pull(databases=databases, folder=folder, causes=causes)
    saved = 0
    for done, call in enumerate(due, 1):
        if pull.make(call):
            saved += 1
            progress(str(call), done, len(due))
        else:
            progress(f"failed: {call}", done, len(due))

    pull.warn_of_unanswered()
    if pull.failures:
        tally = f"{len(pull.failures)} of {counted(len(due), 'call')} failed; the others are saved."
        raise InputError("\n".join([tally, *pull.failures]))
    return saved
