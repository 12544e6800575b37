"""The folder of a pull. Each reply is one file that records what was asked and what answered."""

import hashlib
import json
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from perbirth._atomic import clear_leftovers, make_folder, write_atomically
from perbirth._errors import InputError, PerbirthError
from perbirth._loaders.ihme.calls import Call, Held, calls, checked, is_required, versions_in
from perbirth._loaders.ihme.databases import Databases, Unanswered
from perbirth._model import gbd
from perbirth._model.declaration import Cause
from perbirth._model.gbd import Series
from perbirth._text import Progress, counted, listing, spans

log = logging.getLogger("perbirth")
_RECORD = b"perbirth.fetch"


class _Folder:
    def __init__(self, path: Path, release: int) -> None:
        self._path, self._release = path, release
        self.held: Held = set()
        self.with_rows: dict[int, set[str]] = defaultdict(set)  # by location
        self._versions: dict[tuple[str, str], tuple[list[str], Path]] = {}
        for file in sorted(path.glob("*.parquet")):
            try:
                record = json.loads(pq.read_schema(file).metadata[_RECORD])
                asked = set(product(record["series"], [record["location_id"]], record["years"]))
                other, rows = record["release_id"], pq.read_metadata(file).num_rows
            except (OSError, ValueError, KeyError, TypeError):  # not ours, or damaged: pulled again
                continue
            if other != release:
                raise InputError(
                    f"{file}: is from release {other}, not {release}, and a build would mix the "
                    "two. Fetch each release into its own folder."
                )
            self.held |= asked
            self._note(record, rows, file)

    def _note(self, record: dict[str, Any], rows: int, file: Path) -> None:
        if rows and len(record["series"]) == 1:
            self.with_rows[record["location_id"]].update(record["series"])
        for column, ids in record.get("versions", {}).items():
            known, where = self._versions.setdefault((record["model"], column), (ids, file))
            if known != ids:
                raise PerbirthError(
                    f"{where}: is from {column} {listing(known)} of {record['model']}, but "
                    f"{listing(record['series'], 3)} is from {listing(ids)}, and a build would mix "
                    "the two. IHME has made a new version since: fetch all into a new folder."
                )

    def save(self, rows: pd.DataFrame, call: Call) -> None:
        asked = {
            "release_id": self._release,
            "location_id": call.location,
            "years": call.years,
            "series": [series.short for series in call.series],
        }
        # The name follows from what was asked, so that a damaged file is replaced.
        first, digest = call.series[0], hashlib.sha256(json.dumps(asked).encode()).hexdigest()
        kind = f"_{first.entity.kind}" if first.measure and first.entity else ""
        what = re.split(r"\W", first.short)[0].lower() + kind
        file = self._path / f"{call.location}_{what}_{digest[:8]}.parquet"
        record = asked | {"model": call.model, "versions": versions_in(rows)}
        self._note(record, len(rows), file)

        table = pa.Table.from_pandas(
            rows.copy().assign(release_id=self._release), preserve_index=False
        )
        buffer = pa.BufferOutputStream()
        pq.write_table(table.replace_schema_metadata({_RECORD: json.dumps(record)}), buffer)
        write_atomically(file, buffer.getvalue().to_pybytes())


def fetch_extracts(
    locations: Sequence[int],
    years: Sequence[int],
    release: int,
    path: Path,
    causes: Sequence[Cause],
    progress: Progress,
) -> int:
    """Pulls what the folder lacks, and returns how many files that made."""
    databases = Databases(release)
    make_folder(path)
    clear_leftovers(path)
    folder = _Folder(path, release)
    due = list(calls(locations, years, causes, folder.held, databases.takes_one_id))
    failures = []
    unanswered: dict[tuple[Series, ...], list[Call]] = defaultdict(list)
    for done, call in enumerate(due, 1):
        earlier, step = folder.with_rows[call.location], f"failed: {call}"
        required = is_required(call, causes, earlier)
        try:
            # What a release lacks fails in every location, and is not worth the pauses again.
            reply = databases.reply(call, retry=required or call.series not in unanswered)
            folder.save(checked(reply, call, causes, earlier), call)
            step = str(call)
        except InputError as error:
            failures.append(str(error))
        except Unanswered as error:
            if required:
                raise PerbirthError(
                    f"{error} What was pulled is kept; check the ids and the connection, and run "
                    "the same command again."
                ) from error
            if call.series not in unanswered:
                log.warning("%s", error)
            unanswered[call.series].append(call)
        progress(step, done, len(due))
    for series, left in unanswered.items():
        log.warning(
            "%s could not be pulled for location %s. A build does without it. If this release "
            "has it, run the same command again.",
            "; ".join(gbd.describe(series)),
            spans(call.location for call in left),
        )
    if failures:
        summary = f"{len(failures)} of {counted(len(due), 'call')} failed; the others are saved."
        raise InputError("\n".join([summary, *failures]))
    return len(due) - sum(map(len, unanswered.values()))
