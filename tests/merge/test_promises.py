"""A merge keeps the host's shapes, is consistent, and overwrites no patch unasked."""

import gzip
import shutil
import tempfile
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from vivarium.artifact import Artifact

import perbirth
from hosts import DRAWS, SBR_24, new_problems, rows, write_host
from invented import (
    ASFR_KEY,
    CAUSES,
    DEPRESSION,
    OBSTRUCTION,
    RESIDUAL,
    SBR,
    SBR_KEY,
    SEPSIS,
    extracts,
    for_lifetime,
)
from tampering import edit

BIRTHS = "population.birth_rate"
CASES, RISK, DEATHS, CFR = (
    f"cause.{SEPSIS}.{name}"
    for name in (
        "incidence_rate",
        "incidence_risk",
        "cause_specific_mortality_rate",
        "case_fatality_rate",
    )
)
YLDS = f"cause.{OBSTRUCTION}.yld_rate"
SEVERITY = f"cause.{DEPRESSION}.case_severity"
COLUMNS = [f"draw_{k}" for k in DRAWS]
BUILDS = {
    "all": {},
    "reseeded": {"seed": 1},
    "no sepsis": {"causes": [one for one in CAUSES if one != SEPSIS]},
    "only sepsis": {"causes": SEPSIS},
    "only obstructed": {"causes": OBSTRUCTION},
    "lifetime": {"lifetime_ylds": True},
}


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    frames = for_lifetime(extracts(years=(2020, 2021), draws=range(12), spread=0.1))
    options = {"years": "all", "config": {"aliases": {SBR_24: SBR_KEY}}}
    return {
        name: perbirth.build(frames.values(), tmp_path_factory.mktemp("ours"), **options, **own)[
            0
        ].path
        for name, own in BUILDS.items()
    }


@pytest.fixture(scope="module")
def plain_host(builds, tmp_path_factory):
    path = tmp_path_factory.mktemp("host") / "host.hdf"
    return write_host(path, perbirth.read(builds["all"]), years=[2021])


@pytest.fixture
def host(plain_host, tmp_path):
    return Path(shutil.copy(plain_host, tmp_path))


def put(path, key, value):
    artifact = Artifact(path)
    (artifact.replace if key in artifact else artifact.write)(key, value)


def like_ours(builds, key, years=(2021,)):
    return perbirth.read(builds["all"])[key].reindex(rows(years), columns=COLUMNS).fillna(0)


def with_parameters(frame):
    factors = {"lower_value": 0.8, "mean_value": 1, "upper_value": 1.2}
    return pd.concat(
        {name: frame * factor for name, factor in factors.items()}, names=["parameter"]
    )


SHAPES = {
    "plain": lambda frame: frame.query("year_start == 2021"),
    "two years": lambda frame: frame,
    "another year": lambda frame: frame.query("year_start == 2020"),
    "women only": lambda frame: frame.query("sex == 'Female'").droplevel("sex").iloc[::-1],
    "fewer draws": lambda frame: frame[["draw_7", "draw_2"]],
    "no draws": lambda frame: frame.mean(axis=1).to_frame("value"),
    "location": lambda frame: pd.concat({"Testland": frame}, names=["location"]),
    "draw level": lambda frame: (
        frame.set_axis(pd.Index(DRAWS, name="draw"), axis=1).stack().to_frame("value")
    ),
    "parameters": with_parameters,
    "parameters, no draws": lambda frame: with_parameters(frame.mean(axis=1).to_frame("value")),
}


def at_draw_7(frame):
    """What a simulation of 2021 reads for ages 10 to 54."""
    table = frame.reset_index()
    for level, label in {
        "sex": "Female",
        "year_start": 2021,
        "parameter": "mean_value",
        "draw": 7,
    }.items():
        table = table[table[level] == label] if level in table else table
    if "age_start" in table:
        table = table.query("10 <= age_start < 55").sort_values("age_start")
    return table["draw_7" if "draw_7" in table else "value"].to_numpy()


def assert_consistent(result):
    def of(key):
        return at_draw_7(result[key])

    patches = result.provenance["merge"]["kept"]
    formulas = {BIRTHS: lambda: (1 + of(SBR_24)) * of(ASFR_KEY)}
    if SEPSIS in result.causes:
        formulas |= {RISK: lambda: of(CASES) / of(BIRTHS), CFR: lambda: of(DEATHS) / of(CASES)}
    for key, formula in formulas.items():
        if key not in patches:
            np.testing.assert_allclose(of(key), np.minimum(formula(), 1), rtol=1e-9, err_msg=key)
    # Sepsis has 14% of the deaths, and no invented patch moves them by over 2%.
    rates = [f"cause.{cause}.cause_specific_mortality_rate" for cause in CAUSES]
    total = sum(of(key) for key in rates if key in result)
    assert (total < 1.07 * 570e-6 * 1.7 * np.arange(1, 10)).all()


WATCHED = [ASFR_KEY, BIRTHS, CASES, RISK, DEATHS, CFR, YLDS]
KEYS = st.sampled_from(WATCHED)


class Step(NamedTuple):
    """One merge, and what the user does before it."""

    build: str
    keep: Set[str] = frozenset()
    replace: Set[str] = frozenset()
    stale: str | None = None  # the flag that names all the host's keys that the build lacks
    edit: str | None = None  # a key that is first raised by 5%, too little to look like a patch


STEP = st.builds(
    Step,
    build=st.sampled_from(list(BUILDS)),
    keep=st.sets(KEYS, max_size=2),
    replace=st.sets(KEYS, max_size=2) | st.just(set(WATCHED)),
    stale=st.sampled_from(["keep", "drop", None]),
    edit=st.sampled_from([None, ASFR_KEY, CASES, YLDS]),
)
SEPSIS_BESIDE = Step("only sepsis", stale="keep")
OBSTRUCTED_BESIDE = Step("only obstructed", stale="keep")


def test_the_promises_hold_for_any_host_and_sequence_of_merges(builds, plain_host):
    outcomes = []

    @settings(max_examples=8)
    @example({ASFR_KEY: "parameters, no draws", CASES: "draw level"}, [Step("all")])
    @example({ASFR_KEY: "parameters", RISK: "location"}, [Step("all", {ASFR_KEY})] * 2)
    @example(
        {CFR: "two years", BIRTHS: "women only"},
        [Step("all", {BIRTHS}), Step("no sepsis", replace={BIRTHS}, stale="drop")],
    )
    @example({}, [Step("only obstructed", {YLDS}), SEPSIS_BESIDE, OBSTRUCTED_BESIDE])
    @example({}, [Step("only sepsis"), Step("only sepsis", edit=YLDS), OBSTRUCTED_BESIDE])
    @example({}, [Step("all"), Step("all", {ASFR_KEY}), Step("all"), Step("reseeded")])
    @given(
        st.dictionaries(KEYS, st.sampled_from(list(SHAPES)), max_size=3),
        st.lists(STEP, min_size=1, max_size=4),
    )
    def check(shapes, steps):
        with tempfile.TemporaryDirectory() as folder:
            host = Path(shutil.copy(plain_host, folder))
            for key, shape in shapes.items():
                put(host, key, SHAPES[shape](1.1 * like_ours(builds, key, (2020, 2021))))
            protected = set()
            for step in steps:
                held = Artifact(host).keys
                if step.edit in held:
                    edit(host, step.edit, lambda frame: 1.05 * frame)
                    # Before the first merge there is nothing that an edit could be told from.
                    if "metadata.provenance" in held:
                        protected.add(step.edit)
                outcomes.append(merge_and_check(host, builds[step.build], step, protected))

    check()
    assert outcomes.count(True) >= 12 and outcomes.count(False) >= 3


def merge_and_check(host, ours, step, protected):
    """``protected`` has the keys that were once kept or edited, and is brought up to date."""

    def load(key):
        return pd.read_hdf(host, key.replace(".", "/"))

    own, held, before = set(perbirth.read(ours)), set(Artifact(host).keys), host.read_bytes()
    old = {key: load(key) for key in held.intersection(WATCHED)}
    stale = {key for key in held - own - step.keep if key.startswith("cause.")}
    drop = stale if step.stale == "drop" else set()
    keep = step.keep | stale if step.stale == "keep" else step.keep
    replace = (step.replace & own) - keep
    try:
        perbirth.merge(ours, host, host, keep=keep, drop=drop, replace=replace)
    except perbirth.ArtifactError as error:
        assert host.read_bytes() == before and "unsound" not in str(error)
        assert "not merged" in str(error)
        return False
    protected -= replace | drop
    protected |= keep & held
    result = perbirth.read(host)
    assert set(result) == set(result["metadata.keyspace"]) == (held | own) - drop
    for key in old.keys() - drop:
        new = load(key)
        assert new.index.equals(old[key].index) and new.index.names == old[key].index.names
        assert list(new) == list(old[key]) and (key not in keep or new.equals(old[key]))
        if key in protected:
            np.testing.assert_allclose(new, old[key], rtol=1e-9, err_msg=key)
    assert_consistent(result)
    assert perbirth.validate(result, simulants=0).passed
    return True


def test_a_kept_24_week_sbr_is_an_input(builds, host, caplog):
    by_draw = pd.DataFrame([0.1 + np.arange(5) / 100], Artifact(host).load(SBR_KEY).index, COLUMNS)
    put(host, SBR_24, by_draw)
    put(host, BIRTHS, like_ours(builds, BIRTHS))
    with pytest.raises(perbirth.ArtifactError, match="not known to count stillbirths from 24"):
        perbirth.merge(builds["reseeded"], host, host)
    perbirth.merge(builds["reseeded"], host, host.with_name("ours.hdf"), replace=SBR_24)
    assert "definition: " in caplog.text and f"--keep {ASFR_KEY}" in caplog.text
    caplog.clear()
    perbirth.merge(builds["reseeded"], host, host, keep="24_weeks")
    result = perbirth.read(host)
    ratios = (result[BIRTHS] / result[ASFR_KEY]).dropna()
    np.testing.assert_allclose(ratios, np.tile(1 + by_draw.to_numpy(), (9, 1)))
    assert result[SBR_KEY].iloc[0, 0] == 1.1 * SBR and "definition" not in caplog.text
    assert not new_problems(host, simulants=10_000)


def test_the_bounds_of_a_fertility_rate_are_those_of_all_our_draws(builds, host):
    put(host, ASFR_KEY, SHAPES["parameters, no draws"](like_ours(builds, ASFR_KEY)))
    perbirth.merge(builds["all"], host, host)
    draws = perbirth.read(builds["all"])[ASFR_KEY].loc["Female", 20, 25, 2021, 2022]
    found = Artifact(host).load(ASFR_KEY).query("sex == 'Female' and age_start == 20")["value"]
    assert found.tolist() == pytest.approx(
        [draws.quantile(0.025), draws.mean(), draws.quantile(0.975)]
    )


def test_what_a_kept_rate_clips_is_recorded_and_a_kept_risk_is_measured(builds, host):
    put(host, CASES, 8 * like_ours(builds, CASES))
    put(host, CFR, 1.5 * like_ours(builds, CFR))
    perbirth.merge(builds["all"], host, host, keep=[CASES, CFR])
    clips = [
        one for one in perbirth.read(host).findings if (one.kind, one.key) == ("clipped", RISK)
    ]
    assert [one.draws for one in clips] == [5] * 9
    result = perbirth.validate(host, simulants=20_000)
    assert result.passed and any("12 to 12 times" in one.message for one in result.problems)
    with pytest.raises(perbirth.ArtifactError, match=f"{CFR}: was kept in the last merge"):
        perbirth.merge(builds["all"], host, host, keep=CASES)


def test_kept_shares_of_depression_are_an_input(builds, host):
    put(host, SEVERITY, {"asymptomatic": 0, "mild": 0, "moderate": 0, "severe": 1})
    with pytest.raises(perbirth.ArtifactError, match="case_severity: differs from ours"):
        perbirth.merge(builds["all"], host, host)
    perbirth.merge(builds["all"], host, host, keep="case_severity")
    result = perbirth.read(host)
    weight = result[f"cause.{DEPRESSION}.disability_weight"].xs("severe", level=-1)
    due = weight * result[f"cause.{DEPRESSION}.case_duration"]
    np.testing.assert_allclose(result[f"cause.{DEPRESSION}.ylds_per_case"], due)
    assert not new_problems(host, simulants=10_000)


def test_stale_keys_are_refused_until_named(builds, host):
    perbirth.merge(builds["lifetime"], host, host)
    with pytest.raises(perbirth.ArtifactError, match="ylds_per_case_lifetime: from an earlier"):
        perbirth.merge(builds["all"], host, host)
    perbirth.merge(builds["all"], host, host, drop=["lifetime", "acute", "past_54", "infertility"])
    assert not [key for key in Artifact(host).keys if "lifetime" in key]
    for build, keep in (("no sepsis", SEPSIS), ("only sepsis", None)):
        if build == "only sepsis":
            perbirth.merge(builds["no sepsis"], host, host, drop="sepsis")
            keep = [one for one in CAUSES if one != SEPSIS]
        with pytest.raises(perbirth.ArtifactError, match=f"{SEPSIS}: its deaths would count twice"):
            perbirth.merge(builds[build], host, host, keep=keep)
    assert RESIDUAL in perbirth.read(host).causes and CFR not in perbirth.read(host)


def test_edits_that_can_be_seen(builds, host):
    edit(
        host,
        YLDS,
        lambda frame: frame.mul(np.where(frame.index.get_level_values(1) == 15, 10, 1), axis=0),
    )
    with pytest.raises(perbirth.ArtifactError, match=r"twofold at ages 15-19 \(x0.09091\)"):
        perbirth.merge(builds["all"], host, host)
    put(host, f"cause.{OBSTRUCTION}.paf", 0.1)
    (result,) = perbirth.merge(builds["all"], host, host, replace=YLDS)
    keys = {one.key: one for one in result.keys}
    assert (keys[YLDS].age, keys[YLDS].largest_ratio) == ("15-19", pytest.approx(1 / 11))
    assert "may be derived from" in keys[f"cause.{OBSTRUCTION}.paf"].note
    edit(host, CFR, lambda frame: 1.8 * frame)
    with pytest.raises(perbirth.ArtifactError, match=f"{CFR}: was edited since the last merge"):
        perbirth.merge(builds["all"], host, host)


def test_values_for_other_ages_stay_and_a_misfit_needs_drop(builds, host):
    put(host, DEATHS, like_ours(builds, DEATHS).replace(0, 1e-9))
    put(host, RISK, like_ours(builds, RISK, [2020]))
    with pytest.raises(perbirth.ArtifactError, match=f"{RISK}: lacks the year 2021"):
        perbirth.merge(builds["all"], host, host, replace=RISK)
    perbirth.merge(builds["all"], host, host, drop=RISK)
    assert Artifact(host).load(DEATHS).loc["Male"].eq(1e-9).all(axis=None)
    assert not new_problems(host)


def test_a_host_that_format_2_merged_into_opens_and_merges(builds, root, tmp_path):
    """It kept the host's YLD rate of obstructed labor, and is never made again."""
    path = tmp_path / "stored.hdf"
    path.write_bytes(gzip.decompress((root / "tests/stored/format_2_merged.hdf.gz").read_bytes()))
    (problem,) = new_problems(path, simulants=10_000)
    assert problem.verdict == "warning" and OBSTRUCTION in problem.message
    perbirth.merge(builds["all"], path, path, keep=OBSTRUCTION)
    assert {row.cause for row in perbirth.validate(path, simulants=0).comparisons} >= set(CAUSES)
