import hashlib
import json
import subprocess

import pandas as pd
import pytest
from vivarium.artifact import Artifact

import perbirth
from invented import (
    ASFR_KEY,
    ASSUMPTIONS,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    OBSTRUCTION,
    RESIDUAL,
    SBR_KEY,
    SEPSIS,
    download,
    extracts,
    put,
    save,
)

LEVELS = ["sex", "age_start", "age_end", "year_start", "year_end"]
RATES = "incidence_rate cause_specific_mortality_rate yld_rate"
SIX = f"{RATES} incidence_risk case_fatality_rate ylds_per_case"
GROUPS = {
    "metadata": "keyspace locations provenance findings",
    "population": "location structure demographic_dimensions age_bins birth_rate scaling_factor "
    "theoretical_minimum_risk_life_expectancy",
    **{f"cause.{cause}": SIX for cause in (HYPERTENSION, OBSTRUCTION, SEPSIS, LOSS)},
    f"cause.{RESIDUAL}": SIX.removeprefix("incidence_rate "),
    f"cause.{HEMORRHAGE}": "incidence_rate cause_specific_mortality_rate postpartum_fraction "
    "severe_fraction case_fatality_rate incidence_rate_moderate incidence_rate_severe yld_rate "
    "yld_rate_moderate yld_rate_severe ylds_per_case_moderate ylds_per_case_severe",
    "cause.postpartum_hemorrhage": "incidence_risk",
    "cause.antepartum_hemorrhage": "incidence_risk cause_specific_mortality_rate",
    "cause.ectopic_pregnancy": "raw_incidence_rate",
    "cause.maternal_abortion_and_miscarriage": "raw_incidence_rate",
    f"cause.{DEPRESSION}": "incidence_risk case_fatality_rate case_duration ylds_per_case "
    "disability_weight case_severity",
    "cause.maternal_disorders": "cause_specific_mortality_rate",
}
KEYS = [
    ASFR_KEY,
    SBR_KEY,
    *(f"{group}.{name}" for group, names in GROUPS.items() for name in names.split()),
]
NAME = "São Testo"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = save(
        extracts({7001: NAME}, years=(2020, 2021), draws=range(12), spread=0.1),
        tmp_path_factory.mktemp("in"),
    )
    (outcome,) = perbirth.build(folder, tmp_path_factory.mktemp("out"), years="all")
    return outcome.path, perbirth.derive(folder, years="all"), folder


def test_the_keys_are_those_of_the_contract(built):
    assert sorted(Artifact(built[0]).keys) == sorted(KEYS)


@pytest.mark.parametrize("draw", [None, 10])
def test_vivarium_loads_every_key(built, draw):
    path, derived, _ = built
    stored, read = (
        Artifact(path, None if draw is None else [f"draw == {draw}"]),
        perbirth.read(path),
    )
    for key in KEYS:
        loaded, expected = stored.load(key), derived[key]
        if isinstance(expected, pd.DataFrame):
            pd.testing.assert_frame_equal(read[key], expected, check_exact=True)
            if draw is not None and "draw_0" in expected:
                expected = expected[[f"draw_{draw}"]]
            pd.testing.assert_frame_equal(
                loaded, expected, check_exact=True, check_column_type=False
            )
        else:
            assert loaded == expected == read[key]


def test_indexes_and_columns(built):
    load = Artifact(built[0]).load
    frame = load("population.birth_rate")
    assert frame.index.names == LEVELS and frame.index.is_monotonic_increasing
    assert frame.index[:3].tolist() == [
        ("Female", 10, 15, 2020, 2021),
        ("Female", 10, 15, 2021, 2022),
        ("Female", 15, 20, 2020, 2021),
    ]
    assert [str(dtype) for dtype in frame.index.dtypes.iloc[1:]] == ["float64"] * 2 + ["int64"] * 2
    assert list(frame) == [f"draw_{k}" for k in range(12)] and (frame.dtypes == "float64").all()
    shapes = {
        "population.structure": (["location", *LEVELS], ["value"], 18),
        "population.demographic_dimensions": (["location", *LEVELS], [], 18),
        "population.age_bins": (["age_start", "age_end", "age_group_name"], [], 9),
        SBR_KEY: (LEVELS[3:], ["value"], 2),
        f"cause.{DEPRESSION}.disability_weight": (
            [*LEVELS, f"{DEPRESSION}_case_type"],
            list(frame),
            72,
        ),
    }
    for key, shape in shapes.items():
        assert (load(key).index.names, list(load(key)), len(load(key))) == shape
    assert load("population.age_bins").index[0] == (10, 15, "10 to 14")
    assert (load("population.location"), load("metadata.locations")) == (NAME, [NAME])


def test_vivarium_can_filter_rows(built):
    terms = ["age_start >= 45", "year_start == 2021", "sex == 'Female'"]
    assert len(Artifact(built[0], terms).load("population.structure")) == 2


def test_provenance_names_and_hashes_the_inputs_and_nothing_of_the_machine(built):
    path, _, folder = built
    record = Artifact(path).load("metadata.provenance")
    assert (record["format_version"], record["location_id"]) == (4, 7001)
    assert record["perbirth_version"] == perbirth.__version__
    hashes = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.iterdir()}
    assert {one["name"]: one["sha256"] for one in record["inputs"]} == hashes
    assert str(folder.parent).encode() not in path.read_bytes()


def test_the_most_draws_and_many_findings_fit(tmp_path):
    data = pd.concat(
        [download().assign(year=year) for year in (2019, 2020, 2021)], ignore_index=True
    )
    for column in ("val", "lower", "upper"):
        put(data, 1.0, column, measure_id=50)
    (outcome,) = perbirth.build(data, tmp_path, draws=3000, years="all", config=ASSUMPTIONS)
    stored = Artifact(outcome.path, ["draw == 2999"])
    assert list(stored.load(ASFR_KEY)) == ["draw_2999"]
    findings = stored.load("metadata.findings")
    assert len(findings) == len(outcome.findings) > 200
    assert list(findings[0]) == [
        "kind",
        "level",
        "key",
        "year",
        "age_start",
        "draws",
        "largest",
        "message",
        "topic",
        "size",
    ]


OLD_READER = """
import json, sys
import pandas as pd
assert pd.__version__ == "1.5.3"
with pd.HDFStore(sys.argv[1], "r") as store:
    found = {}
    for path in store.keys():
        frame = store.select(path)
        if store.get_storer(path).attrs.metadata["is_empty"]:
            frame = frame.set_index(list(frame))
        key = path[1:].replace("/", ".")
        found[key] = [list(frame.index.names), frame.reset_index().to_dict("list")]
    part = store.select("population/birth_rate", "age_start > 45", columns=["draw_3"])
    assert part.shape == (2, 1)
print(json.dumps(found))
"""


def test_pandas_1_5_3_reads_every_frame(built, root, require):
    path, derived, _ = built
    python = root / ".venv-old-pandas/bin/python"
    require(python.exists(), "`make test` sets up pandas 1.5.3, given Python 3.11")
    found = json.loads(subprocess.check_output([python, "-c", OLD_READER, path]))
    frames = {key: one for key, one in derived.items() if isinstance(one, pd.DataFrame)}
    assert found == {
        key: [one.index.names, one.reset_index().to_dict("list")] for key, one in frames.items()
    }
