"""One download of causes, and the other public files that may lie beside it."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    AGES,
    ASFR,
    ASFR_KEY,
    SBR,
    SBR_KEY,
    SEPSIS,
    WOMEN,
    as_compare,
    assert_same_values,
    contents,
    download,
    found,
    ids_only,
    names_only,
    put,
    save,
    scale,
    warnings_of,
    without,
)

RISK = f"cause.{SEPSIS}.incidence_risk"


def causes(name="Testland", id=7001):
    """No population and no births, but each cause's deaths per 100,000 live births."""
    data = without(download(name, id), measure_id=[44, 50])
    ratios = scale(data.query("measure_id == 1 and metric_id == 1").copy(), 1e5 / (ASFR * WOMEN))
    words = {"measure_name": "Maternal mortality ratio", "metric_name": "Rate"}
    return pd.concat([data, ratios.assign(measure_id=25, metric_id=3, **words)], ignore_index=True)


def births(factor=1, **columns):
    return scale(download().query("measure_id == 50").copy(), factor).assign(**columns)


def derive(*data, **options):
    return perbirth.derive(data, **{"preset": "public", "draws": 3} | options)


def refusal(*data, **options):
    with pytest.raises(perbirth.InputError) as caught:
        derive(*data, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "form",
    [
        lambda data: data,
        names_only,
        ids_only,
        lambda data: data.rename(columns={"year": "year_id"}),
        lambda data: as_compare(data).fillna({"Measure": "Deaths per 100,000 live births"}),
    ],
)
def test_the_causes_give_the_births_and_the_population(form):
    artifact = derive(form(causes().assign(upper=np.nan, lower=np.nan)))
    np.testing.assert_allclose(artifact[ASFR_KEY], ASFR)
    np.testing.assert_allclose(artifact["population.structure"], WOMEN)
    assert artifact[RISK].iloc[0, 0] == pytest.approx(0.04 / (1.015 * ASFR))
    assert "0.015 is assumed" in found(artifact, "assumption", "info")[0] and not warnings_of(
        artifact
    )


def rounded(size):
    """A small place, of which the causes but c366 and c367 have hardly a digit."""
    data = scale(causes(), size, metric_id=1)
    for age, factor in zip(AGES, np.random.default_rng(0).uniform(0.1, 0.2, 9), strict=True):
        scale(data, factor, measure_id=[1, 25], age_id=age)
    return data.round(2)


def test_the_cells_with_the_most_digits_are_used():
    np.testing.assert_allclose(derive(rounded(1))[ASFR_KEY], ASFR, rtol=3e-4)


def test_too_few_digits_are_refused():
    message = refusal(rounded(0.0005).query("measure_id != 1 or metric_id == 1"))
    assert "too few digits to give an ASFR: at ages 10-" in message and "live births" in message


@pytest.mark.parametrize(
    ("factor", "gaps"), [(1.04, []), (1.08, ["8.0% above"]), (0.9, ["10.0% below"])]
)
def test_direct_fertility_wins_and_is_checked(factor, gaps):
    artifact = derive(causes(), births(factor))
    np.testing.assert_allclose(artifact[ASFR_KEY], factor * ASFR)
    assert [re.search(r"[\d.]+% \w+", one)[0] for one in found(artifact, "inputs_disagree")] == gaps


def test_a_cause_whose_ratio_is_at_odds_with_the_others():
    (message,) = warnings_of(derive(scale(causes(), 0.5, measure_id=25, cause_id=368)))
    assert "50.0% below what the deaths of c368" in message
    assert "but other rows imply" in refusal(scale(causes(), 2, measure_id=25, cause_id=366))


@pytest.mark.parametrize("sex", [2, 3])
@pytest.mark.parametrize("measure", [45, 46])
@pytest.mark.parametrize(("per", "words"), [(1, "person"), (1e3, "1,000"), (1e5, "100,000")])
def test_the_unit_of_a_fertility_rate_is_found_and_recorded(measure, sex, per, words):
    rates = ids_only(births(per / WOMEN, measure_id=measure, sex_id=sex, metric_id=3))
    artifact = derive(without(download(), measure_id=50), rates)
    np.testing.assert_allclose(artifact[ASFR_KEY], ASFR)
    (record,) = [one for one in artifact.provenance["series"] if one["key"] == ASFR_KEY]
    assert record["unit"].startswith(f"a rate per {words},")


def test_fertility_as_a_number_and_a_rate_that_no_unit_fits():
    others = without(download(), measure_id=50)
    np.testing.assert_allclose(derive(others, births(measure_id=45))[ASFR_KEY], ASFR)
    odd = births(10 / WOMEN, measure_id=46, metric_id=3)
    assert "no unit gives a possible total fertility" in refusal(others, odd)


def test_ghdx_covariates_and_a_codebook(frames, tmp_path):
    values = {"mean_value": "val", "lower_value": "lower", "upper_value": "upper"}
    ghdx = frames["covariates"].rename(columns=values)
    folder = save(frames | {"covariates": ghdx, "other": ghdx.assign(covariate_id=1197)}, tmp_path)
    (folder / "CODEBOOK.CSV").write_text(
        "Variable:,location_id,sex_id,age_group_id,year_id,measure_id,metric_id,val\n"
        "Label:,Location ID,Sex ID,Age Group ID,Year,Measure ID,Metric ID,Value\n"
        "Value coding:,7001,2,7,2021,44,1,\n,,,8,,,,\n"
    )
    assert_same_values(perbirth.derive(list(folder.iterdir())), perbirth.derive(frames.values()))


def igme(first=2019, **medians):
    rows = [
        {"ISO.Code": "XXX", "Country.Name": name.replace("_", " "), "Uncertainty.Bounds*": bound}
        | {f"{year}.5": (rate + year - 2019) * factor for year in range(first, 2021)}
        for name, rate in medians.items()
        for bound, factor in (("Lower", 0.5), ("Median", 1), ("Upper", 2))
    ]
    return pd.DataFrame([*rows, dict(list(rows[1].items())[:3])])


@pytest.mark.parametrize(
    ("place", "ratios", "expected"),
    [
        (("Testland", 7001), 0.03, 20 / 980),
        (("Testland", 7001), {"Testland": 0.03}, 0.03),
        (("United States of America", 102), 0.03, 4 / 996),
        (("Georgia", 35), 0.03, 7 / 993),
        (("Georgia", 533), 0.03, 0.03),
        (("Elsewhere", 1), 0.03, 0.03),
    ],
)
def test_igmes_table_is_joined_by_name(place, ratios, expected, tmp_path):
    folder = save({"igme": igme(Testland=19, United_States=3, Georgia=6)}, tmp_path)
    artifact = derive(causes(*place), folder, config={"assumptions": {"stillbirth_ratio": ratios}})
    assert artifact[SBR_KEY].iloc[0, 0] == pytest.approx(expected)
    notes = "".join(found(artifact, "assumption", "info"))
    assert ("for 2020, its last year" in notes) == (expected != 0.03)


@pytest.mark.parametrize("year", ["X2020.5", "2020,5", "2,020.5", "2.020,5", "2 020,5"])
def test_igmes_years_as_r_and_spreadsheets_write_them(year):
    table = igme(Testland=19).rename(columns={"2020.5": year})
    assert derive(causes(), table)[SBR_KEY].iloc[0, 0] == pytest.approx(20 / 980)


def test_igme_by_year_under_the_covariate_and_not_its_other_tables(frames):
    years = pd.concat([causes().assign(year=year) for year in (2018, 2019, 2020)])
    sbr = derive(years, igme(Testland=19), years="all")[SBR_KEY]["value"]
    assert sbr.tolist() == pytest.approx([0.015, 19 / 981, 20 / 980])
    assert derive(*frames.values(), igme(Testland=19))[SBR_KEY].iloc[0, 0] == SBR
    assert derive(causes(), igme(1990, Testland=60))[SBR_KEY].iloc[0, 0] == 0.015


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (causes().assign(sex_id=3), ["531 rows not used, for sex Both", "Select sex Female"]),
        (causes().assign(metric_id=2), ["for metric Percent", "Select metric Number and Rate"]),
        (causes().assign(age_id=24), ["for age 15-49 years", "Select each of the nine"]),
        (without(causes(), age_id=7), ["no row is for ages 10-14", "Select each of the nine"]),
        (
            pd.concat([without(causes(), measure_id=25), births(sex_id=2)]),
            ["9 rows not used, for sex Female (live births)", "Select sex Both"],
        ),
    ],
)
def test_a_wrong_selection_is_named_by_scan_and_build(cli, tmp_path, data, words):
    options = (save({"data": data}, tmp_path), "--preset", "public")
    for text in (
        cli("scan", *options).stdout,
        cli("build", *options, "-o", tmp_path, status=1).stderr,
    ):
        assert all(part in text for part in words), text


def test_the_mean_asfr_leaves_the_risk_unbiased():
    data = download()
    put(data, 0.4 * ASFR * WOMEN, "lower", measure_id=50)
    put(data, 2.0 * ASFR * WOMEN, "upper", measure_id=50)
    sigma, truth = np.log(5) / 3.92, 0.04 / (1.015 * ASFR)
    mean, sampled = (derive(data, draws=3000, config={"asfr": how}) for how in ("mean", "sampled"))
    assert mean[RISK].iloc[0].mean() == pytest.approx(truth, rel=0.01)
    assert sampled[RISK].iloc[0].mean() == pytest.approx(truth * np.exp(sigma**2), rel=0.03)
    assert mean[f"cause.{SEPSIS}.incidence_rate"].equals(sampled[f"cause.{SEPSIS}.incidence_rate"])


def test_a_build_without_assumptions_suggests_the_preset():
    assert "--preset public" in refusal(causes(), preset=None)


def test_the_demo_writes_a_download_that_builds(cli, tmp_path):
    for folder in "ab":
        cli("demo", tmp_path / folder, "--public", "--years", "2022-2023")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    options = (tmp_path / "a/download.zip", "--preset", "public")
    assert "2022-2023\n  can build: all causes" in cli("scan", *options).stdout
    assert cli("build", *options, "--strict", "-o", tmp_path).stdout.count("written") == 3
    cli("validate", tmp_path, "--simulants", 10_000)
    assert "other kind" in cli("demo", tmp_path / "a", status=1).stderr


def test_no_message_points_to_a_file_that_only_a_clone_has(root):
    texts = [
        node.value
        for path in (root / "src").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [text for text in texts if re.search(r"\b(docs|config|examples)/", text)] == []
