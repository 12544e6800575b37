"""Scales each input series in turn, and counts how often `--strict` would stop the build.

    python benchmarks/slips.py EXTRACTS [--config FILE] [--locations 12]

It reads the folder's CSV files. A series is scaled in all its forms, number and rate alike. A slip
counts as stopped if the build refuses it, or has a warning that it did not have before.
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

import perbirth

FACTORS = (2, 10, 1000, 100_000)
IDS = ("measure_id", "cause_id", "sequela_id", "covariate_id")
VALUES = r"^(draw_\d+|val|upper|lower|(mean|lower|upper)_value|population)$"


def series_of(frame):
    """Each row's series, such as "measure 1 cause 367"."""
    names = pd.Series("", frame.index)
    for column in frame.columns.intersection(IDS):
        ids = frame[column].map(lambda id, kind=column[:-3]: f" {kind} {id:.0f}", "ignore")
        names += ids.fillna("").astype(str)
    return names.str.strip().replace("", "population")


def warnings(frames, config):
    try:
        artifact = perbirth.derive(frames, config=config, draws=3)
    except perbirth.InputError:
        return {"refused"}
    return {(f.kind, f.key, f.age_start) for f in artifact.findings if f.level == "warning"}


def scaled(frame, rows, factor):
    if not rows.any():
        return frame
    columns = frame.filter(regex=VALUES).columns
    frame = frame.astype(dict.fromkeys(columns, float))
    frame.loc[rows, columns] *= factor
    return frame


def slips(frames, config):
    """For one location: each series, factor, and whether it was stopped."""
    names = [series_of(frame) for frame in frames]
    before = warnings(frames, config)
    if "refused" in before:
        return
    for name in sorted({name for own in names for name in own}):
        rows = [own == name for own in names]
        values = (
            f.loc[r].filter(regex=VALUES).to_numpy() for f, r in zip(frames, rows, strict=True)
        )
        if name.startswith("measure 25") or not any(one.any() for one in values):
            continue  # a ratio feeds no key beside direct fertility, and zero has no scale
        for factor in (one for size in FACTORS for one in (size, 1 / size)):
            wrong = [scaled(f, r, factor) for f, r in zip(frames, rows, strict=True)]
            yield name, factor, bool(warnings(wrong, config) - before)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("extracts", type=Path)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--locations", type=int, default=12)
    options = parser.parse_args()
    paths = sorted(p for p in options.extracts.iterdir() if p.suffix in (".csv", ".gz", ".zip"))
    frames = [pd.read_csv(path) for path in paths]
    ids = sorted(set.intersection(*(set(frame["location_id"]) for frame in frames)))
    tried, missed = Counter(), defaultdict(Counter)
    for id in ids[:: max(1, len(ids) // options.locations)][: options.locations]:
        own = [frame[frame["location_id"] == id] for frame in frames]
        for name, factor, stopped in slips(own, options.config):
            size = round(max(factor, 1 / factor))
            tried[size] += 1
            missed[size][f"{name} {'up' if factor > 1 else 'down'}"] += not stopped
    for size in FACTORS:
        count = tried[size] - missed[size].total()
        print(f"{size}-fold: {count} of {tried[size]} stopped ({count / tried[size]:.1%})")
        if size >= 1000:
            print(
                *(f"  missed {n}: {name}\n" for name, n in (+missed[size]).items()), sep="", end=""
            )


if __name__ == "__main__":
    main()
