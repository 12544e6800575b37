"""However a file was saved, the values are the same; and a damaged one gives our error."""

import csv
import datetime
import gzip
import io
import resource
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perbirth
from invented import ASSUMPTIONS, assert_same_values, download, extracts, names_only, save, without
from perbirth._loaders.forms import delimited

NAME = "Côte d'Essai, São"
FRAMES = extracts({7001: NAME}, spread=0.1)
CLEAN = perbirth.derive(FRAMES.values())
PUBLIC = names_only(download(NAME))
CLEAN_PUBLIC = perbirth.derive(PUBLIC, config=ASSUMPTIONS, draws=3)
CITATION = "Some Institute. Results, Study 2021. Seattle, WA, 2023. (Accessed 6/23/2024)."


def number(value, decimal, thousands):
    if not isinstance(value, float) or np.isnan(value):
        return "" if pd.isna(value) else str(value)
    return f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


@st.composite
def saved_text(draw, frame):
    decimal, thousands = draw(
        st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")])
    )
    case = draw(st.sampled_from([str, str.upper, str.title]))
    pad = draw(st.sampled_from(["", " "]))
    rows = [[pad + case(name) + pad for name in frame]]
    rows += [
        [number(cell, decimal, thousands) + pad for cell in row]
        for row in frame.itertuples(index=False)
    ]
    if draw(st.booleans()):
        rows = [["", *row, ""] for row in rows]
    if draw(st.booleans()):
        rows.insert(len(rows) // 2 + 1, draw(st.sampled_from([[], [""] * len(rows[0]), rows[0]])))
    rows = draw(st.sampled_from([[], [["My extract, by location, year, age, sex"], []]])) + rows
    rows += draw(st.sampled_from([[], [[], [CITATION]], [CITATION.split(",")]]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    content = text.getvalue().replace("d'E", draw(st.sampled_from(["d'E", "d\u2019E"])))
    return content.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]))
    )


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("folder/data"), content)
    return buffer.getvalue()


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


@st.composite
def saved_files(draw, frames):
    """The frames, shuffled, split and each part saved in its own way."""
    files = []
    for frame in frames:
        seed = draw(st.integers(0, 99))
        frame = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        cut = draw(st.sampled_from([0, len(frame) // 2]))
        for part in (frame.iloc[:cut], frame.iloc[cut:]) if cut else (frame,):
            content = part.to_parquet() if draw(st.integers(0, 5)) == 5 else draw(saved_text(part))
            files.append(draw(st.sampled_from([bytes, gzip.compress, zipped]))(content))
    return draw(st.permutations(files))


def derive_files(files, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"file {n}.DAT") for n in range(len(files))]
        for path, content in zip(paths, files, strict=True):
            path.write_bytes(content)
        return perbirth.derive(paths, **options)


@settings(max_examples=60)
@given(saved_files(list(FRAMES.values())))
def test_draws_however_saved(files):
    artifact = derive_files(files)
    assert artifact.location == NAME
    assert_same_values(artifact, CLEAN, rtol=0)


@given(saved_files([PUBLIC]))
def test_a_download_however_saved(files):
    assert_same_values(derive_files(files, config=ASSUMPTIONS, draws=3), CLEAN_PUBLIC, rtol=0)


def timeless(content):
    """A workbook without its time stamps, so that every run damages the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            if not name.startswith("docProps"):
                new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


DEATHS = FRAMES["deaths"]
WHOLE_FILES = [
    DEATHS.to_csv().encode(),
    DEATHS.to_csv(sep=";", decimal=",", quoting=csv.QUOTE_ALL).encode("utf-16"),
    gzip.compress(DEATHS.to_csv().encode(), mtime=0),
    zipped(DEATHS.to_csv()),
    DEATHS.to_parquet(),
    timeless(workbook({"deaths": DEATHS})),
]


@settings(max_examples=250)
@given(
    st.sampled_from(WHOLE_FILES),
    st.integers(0, 9999),
    st.binary(max_size=4),
    st.sampled_from([0, 1, 4, 50, 10**6]),
)
def test_a_damaged_file_gives_our_error_or_sound_values(content, place, inserted, removed):
    at = place * len(content) // 10_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "deaths")
        path.write_bytes(content[:at] + inserted + content[at + removed :])
        try:
            artifact = perbirth.derive(
                [path, *(f for f in FRAMES.values() if f is not DEATHS)], 7001
            )
        except perbirth.InputError as error:
            assert "deaths" in str(error) or "lack" in str(error)
        else:
            # A changed digit cannot be seen, but whatever is built must hold together.
            assert perbirth.validate(artifact, simulants=0).passed


@pytest.mark.parametrize(
    "age",
    [
        "10-14",
        "10 to 14",
        "10\u201314 Years",
        "Oct-14",
        "14-Oct",
        "14. Okt",
        "10/14/2026",
        "2014-10-01",
        datetime.datetime(2026, 10, 14),
        datetime.date(2014, 10, 1),
    ],
)
def test_ages_that_a_spreadsheet_made_into_dates(age):
    data = PUBLIC.assign(age=[age if one == "10-14 years" else one for one in PUBLIC["age"]])
    content = (
        data.to_csv(index=False).encode() if isinstance(age, str) else workbook({"data": data})
    )
    assert_same_values(derive_files([content], config=ASSUMPTIONS, draws=3), CLEAN_PUBLIC)


def test_names_in_any_case_with_stray_spaces():
    text = PUBLIC.select_dtypes(exclude="number")
    data = PUBLIC.assign(
        **{name: " " + text[name].str.upper().str.replace(" ", "  ") for name in text}
    )
    assert_same_values(
        derive_files([data.to_csv().encode()], config=ASSUMPTIONS, draws=3), CLEAN_PUBLIC
    )


def test_a_workbook_with_several_sheets_and_titles():
    notes = pd.DataFrame({"About": ["Made up", "for a test"]})
    assert_same_values(
        derive_files([workbook({"notes": notes, **FRAMES}, startrow=3, startcol=2)]), CLEAN
    )


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("heading", [False, ""])
def test_r_quoting_and_row_names(separator, heading):
    options = {"sep": separator, "quoting": csv.QUOTE_NONNUMERIC, "index_label": heading}
    files = [
        f.rename(index=lambda n: str(n + 1)).to_csv(**options).encode() for f in FRAMES.values()
    ]
    assert_same_values(derive_files(files), CLEAN, rtol=0)


def test_parquet_and_frames_with_the_ids_in_the_index():
    frames = {name: f.set_index([c for c in f if c.endswith("_id")]) for name, f in FRAMES.items()}
    ages = pd.RangeIndex(7, 16, name="age_group_id")
    frames["population"] = FRAMES["population"].drop(columns="age_group_id").set_axis(ages)
    assert_same_values(
        derive_files([frame.to_parquet() for frame in frames.values()]), CLEAN, rtol=0
    )
    assert_same_values(perbirth.derive(frames.values()), CLEAN, rtol=0)


def test_numbers_stored_as_text_in_parquet():
    assert_same_values(derive_files([f.astype(str).to_parquet() for f in FRAMES.values()]), CLEAN)


def test_a_guessed_code_page_is_reported(caplog):
    frames = extracts({7001: "Республика Пробная и Примерная"})
    artifact = derive_files([frame.to_csv().encode("cp1251") for frame in frames.values()])
    assert artifact.location == "Республика Пробная и Примерная"
    assert "code page had to be guessed" in caplog.text


@pytest.mark.parametrize(
    ("separator", "text"), [(",", "123,456"), (";", "123.456"), ("\t", "123,456")]
)
def test_a_number_that_could_be_either_is_refused(tmp_path, separator, text):
    save(FRAMES, tmp_path)
    FRAMES["population"].assign(population=text).to_csv(tmp_path / "population.csv", sep=separator)
    with pytest.raises(perbirth.InputError, match=r"population.csv, row 2: .*ambiguous: 123"):
        perbirth.derive(tmp_path)


@pytest.mark.parametrize(("plain", "grouped"), [("0,5", "123.456"), ("0.5", "123,456")])
def test_other_cells_settle_what_such_a_number_means(tmp_path, plain, grouped):
    save(FRAMES, tmp_path)
    people = FRAMES["population"].assign(population=grouped)
    pd.concat([people, people.assign(sex_id=1, population=plain)]).to_csv(
        tmp_path / "population.csv", sep=";"
    )
    assert (perbirth.derive(tmp_path)["population.structure"]["value"] == 123_456).all()


def test_clean_blocks_never_take_the_slow_path_and_rows_keep_their_numbers(tmp_path, monkeypatch):
    slow = []
    forgiving = delimited._DelimitedReader._parse_forgivingly
    monkeypatch.setattr(delimited, "BLOCK", 600)
    monkeypatch.setattr(
        delimited._DelimitedReader, "_parse_forgivingly", lambda *a: slow.append(1) or forgiving(*a)
    )
    save(FRAMES, tmp_path)
    assert_same_values(perbirth.derive(tmp_path), CLEAN, rtol=0)
    assert not slow

    lines = DEATHS.to_csv(index=False).splitlines()
    lines[79] = lines[79].rpartition(",")[0] + ",oops"
    (tmp_path / "deaths.csv").write_text("\n".join(["Title", "", *lines]))
    with pytest.raises(perbirth.BuildError, match=r"deaths.csv, row 82: draw_2 is 'oops'"):
        perbirth.build(tmp_path, tmp_path / "out", jobs=2)
    assert len(slow) == 1


@pytest.mark.parametrize("as_workbook", [False, True])
def test_joined_files_with_their_columns_in_another_order_are_refused(as_workbook):
    swapped = DEATHS[[*DEATHS.columns[:-2], "draw_2", "draw_1"]]
    content = (DEATHS.iloc[:50].to_csv() + swapped.iloc[50:].to_csv()).encode()
    if as_workbook:
        content = workbook({"both": pd.read_csv(io.BytesIO(content))})
    with pytest.raises(perbirth.InputError, match="row 52: starts a second table"):
        derive_files([content])


def test_a_stray_quote_does_not_swallow_rows_in_silence(tmp_path):
    save(FRAMES | {"deaths": without(DEATHS, cause_id=366)}, tmp_path)
    text = DEATHS.assign(note="x").to_csv(index=False).splitlines()
    text[90] = text[90].replace("x", '"x')
    (tmp_path / "deaths.csv").write_text("\n".join(text) + "\n")
    with pytest.raises(perbirth.InputError, match="row 91: a quote is opened"):
        perbirth.derive(tmp_path)


def test_other_files_in_a_folder_are_passed_over(tmp_path, cli):
    folder = save(FRAMES, tmp_path / "in")
    others = {
        "README.md": b"Columns:\nlocation_id,year_id,age_group_id,sex_id,population\netc.\n",
        "citation.txt": CITATION.encode(),
        "~$book.xlsx": b"\x05owner",
        "picture.png": bytes(range(256)) * 9,
        "empty.csv": b"",
    }
    for name, content in others.items():
        (folder / name).write_bytes(content)
    cli("build", folder, "-o", folder)
    log = cli("build", folder, "-o", folder, "-v").stderr
    for name in [*others, "côte_d_essai,_são.hdf"]:
        assert f"{name}: passed over" in log


@pytest.mark.parametrize("cells", [["A1", "XFD1048576"], ["A1048576", "AZ1"]])
def test_a_sheet_with_a_far_cell_is_passed_over_before_it_is_expanded(cells, tmp_path, cli):
    folder = save({k: f for k, f in FRAMES.items() if k != "deaths"}, tmp_path / "in")
    for name, sheets in (
        ("notes", {"about": pd.DataFrame({"About": ["Notes"]})}),
        ("both", {"deaths": DEATHS}),
    ):
        book = openpyxl.load_workbook(io.BytesIO(workbook(sheets)))
        far = book.create_sheet("far")
        for cell in cells:
            far[cell] = "note"
        book.save(folder / f"{name}.xlsx")

    def little_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000, 1_500_000_000))

    cli("build", folder, "-o", tmp_path, "-j", 1, preexec_fn=little_memory)
    log = cli("build", folder, "--override", folder / "both.xlsx", "-o", tmp_path, status=1).stderr
    assert "sheet 'far': its few cells reach as far as" in log


WIDE = extracts({7001: NAME}, draws=range(70))
WIDE_CLEAN = perbirth.derive(WIDE.values())


@settings(max_examples=15)
@given(saved_text(WIDE["deaths"]))
def test_many_draws_however_saved(content):
    others = [
        frame.to_csv(index=False).encode() for name, frame in WIDE.items() if name != "deaths"
    ]
    assert_same_values(derive_files([content, *others]), WIDE_CLEAN, rtol=0)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_many_plain_draws_take_the_quickest_way(ending, monkeypatch):
    monkeypatch.setattr(delimited._DelimitedReader, "_parse_with_arrow", None)
    text = WIDE["deaths"].assign(location_name="São Testo").to_csv(lineterminator=ending)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deaths.csv").write_bytes(text.encode())
        artifact = perbirth.derive([folder, *(f for f in WIDE.values() if f is not WIDE["deaths"])])
    assert_same_values(artifact, WIDE_CLEAN, rtol=0)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("", "1", "row 3: draw_69 is empty"),
        ("1x", "1", "row 3: draw_69 is '1x'"),
        ("-1", "1", "row 3: draw_69 is negative"),
        ("1,1", None, "row 3: has 78 cells"),
    ],
)
def test_the_quickest_way_lets_no_fault_through(first, second, words):
    lines = WIDE["deaths"].to_csv(index=False).splitlines()
    for row, last in ((2, first), (3, second)):
        lines[row] = lines[row].rpartition(",")[0] + ("" if last is None else f",{last}")
    others = [frame.to_csv().encode() for name, frame in WIDE.items() if name != "deaths"]
    with pytest.raises(perbirth.InputError, match=words):
        derive_files(["\n".join([*lines, ""]).encode(), *others])
