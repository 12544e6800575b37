import pytest

import perbirth
from invented import (
    ASSUMPTIONS,
    CAUSES,
    HYPERTENSION,
    RESIDUAL,
    SBR_KEY,
    SEPSIS,
    assert_same_values,
    download,
    extracts,
    found,
    save,
    warnings_of,
)


def test_flags_win_and_paths_are_relative_to_the_file(frames, tmp_path, cli):
    save(frames, tmp_path / "project/data")
    config = tmp_path / "project/settings.yaml"
    config.write_text(
        f"extracts: [data]\noutput_dir: out\nseed: 5\ndraws: 3\ncauses: {SEPSIS}\nassumptions:\n"
    )
    cli("build", "--config", "project/settings.yaml", "--draws", 2, "--seed", 0, cwd=tmp_path)
    settings = perbirth.read(tmp_path / "project/out/testland.hdf").provenance["settings"]
    assert (settings["draws"], settings["seed"], settings["causes"]) == (2, 0, [SEPSIS])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sead: 1", "unknown setting 'sead'. Did you mean 'seed'"),
        ("sead:", "unknown setting 'sead'"),
        ("assumptions: {severe_fractoin: 0.1}", "Did you mean 'severe_fraction'"),
        ("assumptions: {severe_fraction: 14.9}", "severe_fraction: .* less than or equal to 1"),
        ("assumptions: {stillbirth_ratio: {Testland: 17.6}}", "less than or equal to 0.5"),
        ("age_correlation: .nan", "age_correlation"),
        ("causes: [maternal_hemorage]", "Did you mean 'maternal_hemorrhage'"),
        ("years: 2021-2019", "not a year or a rising range"),
        ("draws: yes", "not yes or no"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is set twice"),
        ("seed: [1", "line 1"),
        ("- a list", "expected lines of the form"),
        ("seed: !!python/object/apply:print [hello]", "line 1: could not determine a constructor"),
        ("aliases: {nodots: population.birth_rate}", "'nodots' is not a key"),
        ("accept: [cliped]", "Did you mean 'clipped'"),
        ("accept: [{kind: clipped, age: 50}]", "Did you mean 'ages'"),
        ("accept: [{kind: clipped, ages: 50-60}]", "not made of age groups"),
        pytest.param("#" * 1_000_001, "at most 1 MB", id="large"),
    ],
)
def test_a_bad_settings_file(frames, tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(perbirth.InputError, match=f"bad.yaml.*{words}"):
        perbirth.derive(frames.values(), config=tmp_path / "bad.yaml")


@pytest.mark.parametrize(
    ("aliases", "words"),
    [
        ({"my.key": "population.birthrate"}, "Did you mean 'population.birth_rate'"),
        ({"population.structure": SBR_KEY}, "collides"),
        ({"cause.maternal_hemorrhage": SBR_KEY}, "collides"),
        ({"population.structure.mine": SBR_KEY}, "collides"),
    ],
)
def test_bad_aliases(frames, aliases, words):
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.derive(frames.values(), config={"aliases": aliases})


def test_two_stillbirth_figures_for_one_place():
    both = {"stillbirth_ratio": {"Testland": 0.1}, "stillbirth_rate_per_1000": {7001: 20}}
    with pytest.raises(perbirth.InputError, match="two stillbirth ratios"):
        perbirth.derive(download(), config={"assumptions": ASSUMPTIONS["assumptions"] | both})


def test_the_defaults_file_holds_the_defaults(frames, root):
    with_file = perbirth.derive(frames.values(), config=root / "config/defaults.yaml")
    plain = perbirth.derive(frames.values())
    assert with_file.provenance == plain.provenance
    assert_same_values(with_file, plain, rtol=0)


def test_mncnh_settings(frames, root):
    artifact = perbirth.derive(frames.values(), config=root / "config/mncnh.yaml")
    assert artifact.causes == tuple(CAUSES[1:])
    assert not any(HYPERTENSION in key for key in artifact)
    assert artifact[f"cause.{RESIDUAL}.case_fatality_rate"].iloc[0, 0] == pytest.approx(0.0008)
    assert artifact["covariate.stillbirth_24_weeks_to_live_birth_ratio.estimate"].equals(
        artifact[SBR_KEY]
    )


@pytest.mark.parametrize(
    ("own", "sbr"),
    [
        ({}, 0.015),
        ({"stillbirth_ratio": {"Elsewhere": 0.03}}, 0.015),
        ({"stillbirth_ratio": 0.03}, 0.03),
        ({"stillbirth_rate_per_1000": 20}, 20 / 980),
    ],
)
def test_settings_win_over_a_preset_one_by_one(own, sbr):
    config = {"assumptions": own | {"severe_fraction": 0.2}, "preset": "mncnh"}
    settings = perbirth.derive(download(), preset="public", config=config, draws=1).provenance[
        "settings"
    ]
    assert (settings["asfr"], settings["causes"]) == ("mean", CAUSES)
    assert settings["assumptions"] == {
        "stillbirth_ratio": sbr,
        "severe_fraction": 0.2,
        "hemorrhage_ylds_per_case": {"moderate": 0.0021, "severe": 0.012},
    }


def test_flags_win_over_a_preset_and_an_unknown_one_is_refused(frames):
    assert perbirth.derive(frames.values(), preset="mncnh", causes=SEPSIS).causes == (SEPSIS,)
    with pytest.raises(perbirth.InputError, match="The presets are public and mncnh"):
        perbirth.derive(frames.values(), preset="private")


def test_the_key_for_24_weeks_warns_unless_it_is_from_the_file(frames, tmp_path):
    artifact = perbirth.derive(frames.values(), preset="mncnh")
    assert "28 weeks" in found(artifact, "definition")[0]
    assert "cause.postpartum_hemorrhage.incidence_risk_300ml" in artifact
    sbr = frames["covariates"].query("covariate_id == 2267").drop(columns="covariate_id")
    config = {"stillbirth_ratio_file": save({"sbr": sbr}, tmp_path) / "sbr.csv"}
    assert not warnings_of(perbirth.derive(frames.values(), preset="mncnh", config=config))


@pytest.mark.parametrize(
    "given",
    [{"preset": ["public", "mncnh"]}, {"config": {"preset": ["mncnh", "public"]}}],
)
def test_two_presets_both_count(given, caplog):
    settings = perbirth.derive(download(), draws=1, **given).provenance["settings"]
    assert (settings["asfr"], settings["causes"]) == ("mean", CAUSES[1:])
    assert settings["hemorrhage_300ml"] and settings["assumptions"]["stillbirth_ratio"] == 0.015
    assert "preset" not in caplog.text


def test_the_flag_can_be_repeated_and_tells_of_a_preset_that_it_displaces(cli, tmp_path):
    folder = save({"download": download()}, tmp_path / "in")
    (tmp_path / "settings.yaml").write_text("preset: public")
    given = (folder, "--config", tmp_path / "settings.yaml")
    both = ("--preset", "public", "--preset", "mncnh")
    assert "preset" not in cli("build", *given, *both, "-o", tmp_path).stderr
    assert perbirth.read(tmp_path / "testland.hdf").causes == tuple(CAUSES[1:])
    assert "can build: all causes" in cli("scan", *given).stdout
    displaced = cli("scan", *given, "--preset", "mncnh")
    assert "can build: nothing" in displaced.stdout
    assert "preset public is not used" in displaced.stderr and " ".join(both) in displaced.stderr


@pytest.mark.parametrize("given", ["20%", 20])
def test_a_percentage_is_told_to_be_a_share(frames, given):
    with pytest.raises(perbirth.InputError, match=r"such as 0\.08 for 8%"):
        perbirth.derive(frames.values(), config={"assumptions": {"severe_fraction": given}})


def test_a_misspelt_country_is_offered_by_its_short_name():
    frames = extracts({180: "Republic of Kenya"})
    with pytest.raises(perbirth.InputError, match="Did you mean 'Kenya'"):
        perbirth.derive(frames.values(), "Kenia")
