"""Makes ordinary slips in sound extracts, and counts how often `--strict` would stop the build.

    python benchmarks/slips.py EXTRACTS [--config FILE] [--locations 12]

It reads the folder's CSV files. A series is struck in all its forms, number and rate alike. A slip
counts as stopped if the build refuses it, or has a warning that it did not have before. Only
the latest year is used.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import perbirth

FACTORS = (2, 10, 1000, 100_000)
IDS = ("measure_id", "cause_id", "sequela_id", "covariate_id")
VALUES = r"^(draw_\d+|val|upper|lower|(mean|lower|upper)_value|population)$"
AGES = range(7, 16)
ASFR, LIVE_BIRTHS = "covariate 13", "measure 50"


def series_of(frame):
    """Each row's series, such as "measure 1 cause 367"."""
    names = pd.Series("", frame.index)
    for column in frame.columns.intersection(IDS):
        ids = frame[column].map(lambda id, kind=column[:-3]: f" {kind} {id:.0f}", "ignore")
        names += ids.fillna("").astype(str)
    return names.str.strip().replace("", "population")


def values_of(rows):
    return rows.filter(regex=VALUES)


def ages_of(rows):
    return rows["age_id" if "age_id" in rows else "age_group_id"]


# Each of these takes rows of one table, and gives their wrong values.


def scaled(factor, rows):
    return values_of(rows) * factor


def along_ages(change, rows):
    values = values_of(rows).copy()
    own = rows[ages_of(rows).isin(AGES)].sort_values(ages_of(rows).name)
    forms = own.filter(regex="^(year|year_id|metric_id)$")
    for _, one in own.groupby([series_of(own), *(forms[name] for name in forms)]):
        values.loc[one.index] = change(values_of(one).to_numpy())
    return values


def zero_filled(rows):
    return values_of(rows).mul(ages_of(rows) != 10, axis=0)


def zero_at_edges(rows):
    return values_of(rows).mul(~ages_of(rows).isin([AGES[0], AGES[-1]]), axis=0)


def upper_as_value(rows):
    bounds = {"val": "upper", "mean_value": "upper_value"}
    return values_of(rows).assign(
        **{
            value: rows[bound].fillna(rows[value])
            for value, bound in bounds.items()
            if value in rows
        }
    )


def draws_reordered(rows):
    values = values_of(rows).copy()
    draws = values.filter(like="draw_").columns
    values[draws] = np.roll(values[draws], 1, axis=1)
    return values


early = partial(along_ages, lambda values: np.concatenate([values[1:], values[-1:]]))
late = partial(along_ages, lambda values: np.concatenate([values[:1], values[:-1]]))
flat = partial(along_ages, lambda values: np.broadcast_to(values.mean(axis=0), values.shape))
OF_A_SERIES = {
    **{
        (f"{size}-fold", way): partial(scaled, factor)
        for size in FACTORS
        for way, factor in (("up", size), ("down", 1 / size))
    },
    ("one series shifted by an age group", "early"): early,
    ("one series shifted by an age group", "late"): late,
    ("one series sorted alone", ""): partial(along_ages, partial(np.sort, axis=0)),
    ("a gap filled with 0", ""): zero_filled,
    ("upper copied over the value", ""): upper_as_value,
    ("one series' draws in another order", ""): draws_reordered,
}


def struck(frames, change, name=None):
    """With one series changed, or all."""
    wrong = []
    for frame in frames:
        rows = frame if name is None else frame[series_of(frame) == name]
        wrong.append(frame.copy())
        if len(rows):
            wrong[-1].loc[rows.index, values_of(rows).columns] = change(rows)
    return wrong


# Each of these takes one location's tables, and gives the wrong extracts.


def by_cell(rows):
    return values_of(rows).set_index([rows["cause_id"], rows["metric_id"], ages_of(rows)])


def dalys_as_ylds(frames):
    deaths = [frame.query("measure_id == 1") for frame in frames if "cause_id" in frame]
    for frame in frames:
        # Beside draws, the YLDs are rates, and the deaths usually numbers.
        if "population" in frame and all((one["metric_id"] == 1).all() for one in deaths):
            women = frame.set_index("age_group_id")["population"]
            deaths = [
                one.assign(metric_id=3, **values_of(one).div(ages_of(one).map(women), axis=0))
                for one in deaths
            ]
    ylls = pd.concat(by_cell(one).mul(113 - 5 * ages_of(one).to_numpy(), axis=0) for one in deaths)

    def with_ylls(rows):
        if "cause_id" not in rows:
            return values_of(rows)
        added = ylls.reindex_like(by_cell(rows)).fillna(0).to_numpy()
        return values_of(rows) + added * (rows[["measure_id"]].to_numpy() == 3)

    return struck(frames, with_ylls)


def swapped(column, one, other, frames):
    return [frame.replace({column: {one: other, other: one}}) for frame in frames]


def copied(frames):
    def copy(frame):
        named = {"location_name": "Copyland"} if "location_name" in frame else {}
        return frame.assign(location_id=999_999, **named)

    return [pd.concat([frame, copy(frame)], ignore_index=True) for frame in frames]


def years_of(frame):
    return frame["year" if "year" in frame else "year_id"]


def year_copied(frames):
    def copy(frame):
        years = years_of(frame)
        return frame.assign(**{years.name: years - 1})

    return [pd.concat([frame, copy(frame)], ignore_index=True) for frame in frames]


def as_downloads(folder, names, frames):
    """The table with the most rows is split between two of the Results Tool's file names."""
    largest, *others = sorted(frames, key=len, reverse=True)
    if "val" not in largest:
        return frames
    paths = [folder / f"IHME-GBD_{name}.csv" for name in names]
    for at, path in enumerate(paths):
        largest.iloc[at::2].to_csv(path, index=False)
    return [*paths, *others]


def of_all_series(folder):
    return {
        ("all series shifted by an age group", "early"): partial(struck, change=early),
        ("all series shifted by an age group", "late"): partial(struck, change=late),
        ("saved without decimals", ""): partial(struck, change=lambda r: values_of(r).round()),
        ("DALYs as YLDs", ""): dalys_as_ylds,
        ("two causes' ids swapped", ""): partial(swapped, "cause_id", 368, 369),
        ("s180 and s181 swapped", ""): partial(swapped, "sequela_id", 180, 181),
        ("one ASFR for all ages", ""): partial(struck, change=flat, name=ASFR),
        ("no births at 10-14 and 50-54", "ASFR"): partial(struck, change=zero_at_edges, name=ASFR),
        ("no births at 10-14 and 50-54", "live births"): partial(
            struck, change=zero_at_edges, name=LIVE_BIRTHS
        ),
        ("a location copied", ""): copied,
        ("a year copied", ""): year_copied,
        ("a part missing", ""): partial(as_downloads, folder, ["2021_DATA-a-1", "2021_DATA-a-3"]),
        ("two rounds", ""): partial(as_downloads, folder, ["2021_DATA-a-1", "2023_DATA-b-1"]),
    }


def warnings(extracts, location, **options):
    try:
        artifact = perbirth.derive(extracts, location, **options)
    except perbirth.InputError:
        return {"refused"}
    return {(f.kind, f.key, f.age_start) for f in artifact.findings if f.level == "warning"}


def slips(frames, folder):
    """For one location: each slip's kind, what it struck, and the extracts that it leaves."""
    for name in sorted({name for frame in frames for name in series_of(frame)}):
        if not name.startswith("measure 25"):  # a ratio feeds no key beside direct fertility
            for (kind, way), change in OF_A_SERIES.items():
                yield kind, f"{name} {way}".strip(), struck(frames, change, name)
    for (kind, way), change in of_all_series(folder).items():
        yield kind, way, change(frames)


def is_same(frames, others):
    return len(frames) == len(others) and all(map(pd.DataFrame.equals, frames, others))


def read_latest_year(folder):
    paths = sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".gz", ".zip"))
    frames = [pd.read_csv(path) for path in paths]
    latest = min(years_of(frame).max() for frame in frames)
    frames = [frame[years_of(frame) == latest] for frame in frames]
    return [frame.astype(dict.fromkeys(values_of(frame), float)) for frame in frames]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("extracts", type=Path)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--locations", type=int, default=12)
    options = parser.parse_args()
    frames = read_latest_year(options.extracts)
    ids = sorted(set.intersection(*(set(frame["location_id"]) for frame in frames)))
    draw_counts = [len(frame.filter(like="draw_").columns) for frame in frames]
    warnings_of = partial(
        warnings, config=options.config, draws=min([3, *filter(None, draw_counts)])
    )
    tried, missed = Counter(), defaultdict(Counter)
    for id in ids[:: max(1, len(ids) // options.locations)][: options.locations]:
        own = [frame[frame["location_id"] == id] for frame in frames]
        before = warnings_of(own, id)
        if "refused" in before:
            print(f"Location {id} is left out, since its extracts are refused as they are.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            for kind, what, wrong in slips(own, Path(folder)):
                if not is_same(own, wrong):
                    tried[kind] += 1
                    after = warnings_of(wrong, id)
                    if not after - before:
                        missed[kind][what] += 1
    print_counts(tried, missed)


def print_counts(tried, missed):
    for kind, count in tried.items():
        stopped = count - missed[kind].total()
        print(f"{kind}: {stopped} of {count} stopped ({stopped / count:.1%})")
        if stopped >= 0.75 * count:
            for what, times in missed[kind].items():
                print(f"  missed {times}: {what}")


if __name__ == "__main__":
    main()
