"""What the stand-ins for IHME's packages share: invented data, a log of calls, and faults.

STAND_IN_LOG names the log. STAND_IN_FAULTS is JSON: "fail" lists the numbers of the calls that
raise, "empty" the ids that have no data, and "version" is the id of the model's version. With
"raises" the newer package raises where it has no data, and "no_fistula" leaves out ages past 54.
"""

import json
import os
from pathlib import Path

import pandas as pd

import invented

FAULTS = json.loads(os.environ.get("STAND_IN_FAULTS", "{}"))
calls = 0


def answer(function, release_id, location_id, year_id, **arguments):
    global calls
    assert isinstance(release_id, int)
    for ids in (location_id, year_id):
        assert isinstance(ids, list) and all(type(id) is int for id in ids)
    calls += 1
    if log := os.environ.get("STAND_IN_LOG"):
        record = {"function": function, "location_id": location_id, "year_id": year_id, **arguments}
        with Path(log).open("a") as file:
            print(json.dumps(record), file=file)
    if calls in FAULTS.get("fail", []):
        raise RuntimeError("Lost connection to the database")
    places = {id: f"Place {id}" for id in location_id}
    frames = invented.with_ylls(
        invented.for_lifetime(invented.extracts(places, year_id, range(12), 0.1))
    )
    if FAULTS.get("no_fistula"):
        frames["como"] = frames["como"].query("age_group_id <= 15")
    return frames


def present(ids):
    return [id for id in ids if id not in FAULTS.get("empty", [])]


def with_quirks(rows):
    """Other sexes, ages and measures; ids as floats; columns and draws in text order."""
    extra = [rows.assign(sex_id=1), rows.assign(age_group_id=27)]
    extra += [rows.assign(measure_id=2)] if "measure_id" in rows else []
    rows = pd.concat([*extra, rows]).astype({"age_group_id": float, "sex_id": float})
    return rows[sorted(rows)]
