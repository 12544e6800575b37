import json

from invented import CAUSES, HEMORRHAGE, SEPSIS, download, extracts, names_only, put, save, without


def scan(cli, *arguments, status=0):
    return json.loads(cli("scan", *arguments, "--json", status=status).stdout)


def test_it_says_what_each_file_is_and_what_can_be_built(cli, tmp_path):
    frames = extracts({1: "Aland", 2: "Beland"}, years=(2020, 2021))
    frames["sequelae"] = without(
        frames["sequelae"], location_id=2, year_id=2021, sequela_id=181, measure_id=3
    )
    put(frames["como"], -1, location_id=1, year_id=2020, cause_id=368, measure_id=6)
    result = scan(cli, save(frames, tmp_path))
    files = {file["file"].rpartition("/")[2]: file for file in result["files"]}
    assert files["sequelae.csv"]["usable"] == ["YLDs of s180, s181", "incidence of s180, s181"]
    assert [files["deaths.csv"][name] for name in ("layout", "draws", "locations", "years")] == [
        "get_draws",
        3,
        2,
        [2020, 2021],
    ]
    cells = {(one["location"], one["year"]): one for one in result["locations"]}
    assert cells["Aland", 2021]["buildable"] == cells["Beland", 2020]["buildable"] == CAUSES
    assert cells["Beland", 2021]["missing"] == {HEMORRHAGE: ["YLDs of s181"]}
    assert (
        list(cells["Aland", 2020]["refused"]) == [SEPSIS]
        and len(cells["Aland", 2020]["buildable"]) == 6
    )
    assert f"{HEMORRHAGE} lacks: YLDs of s181" in cli("scan", tmp_path).stdout


def test_assumptions_count_when_settings_are_given(cli, root, tmp_path):
    save({"data": download("Ethiopia")}, tmp_path)
    assert "every cause lacks: SBR" in cli("scan", tmp_path).stdout
    assert (
        "can build: all causes"
        in cli("scan", tmp_path, "--config", root / "config/public.yaml").stdout
    )


def test_a_bad_file_does_not_hide_the_others(cli, tmp_path):
    save({"good": download(), "foreign": names_only(download()).assign(sex="Mujer")}, tmp_path)
    (tmp_path / "bad.parquet").write_bytes(b"PAR1 and no more")
    bad, foreign, good = scan(cli, tmp_path, status=1)["files"]
    assert "cannot be read" in bad["error"] and "live births" in good["usable"]
    assert "Download it with ids" in foreign["notes"][0]


def test_verdicts_that_differ_only_in_their_figures_are_told_once(cli, tmp_path):
    frames = extracts({id: f"Land {letter}" for id, letter in enumerate("ABCDEFGHI", 1)})
    for id in (1, 2, 3, 4):
        put(frames["como"], -id, location_id=id, cause_id=368, measure_id=6)
    for id, age in zip((5, 6, 7, 8), (8, 9, 10, 11), strict=True):
        frames["deaths"] = without(frames["deaths"], location_id=id, cause_id=368, age_group_id=age)
    printed = cli("scan", save(frames, tmp_path)).stdout
    assert [line.strip() for line in printed.splitlines() if "other figures" in line] == [
        "The same, with other figures, in 3 more: Land B (2), Land C (3), Land D (4)",
        "The same, with other figures, in 3 more: Land F (6), Land G (7), Land H (8)",
    ]
    assert "Land I (9): 2021\n  can build: all causes" in printed
    fields = ["location", "location_id", "year", "buildable", "missing", "refused"]
    assert list(scan(cli, tmp_path)["locations"][0]) == fields


def test_the_hint_on_the_population_is_given_once(cli, tmp_path):
    numbers = download().query("metric_id == 1 and measure_id != 44")
    (tmp_path / "settings.yaml").write_text("lifetime_ylds: true")
    folder = save({"numbers": numbers}, tmp_path / "in")
    scanned = cli("scan", folder, "--config", tmp_path / "settings.yaml").stdout
    assert "past 54" in scanned
    assert scanned.count("select the metric Rate too") == 1
