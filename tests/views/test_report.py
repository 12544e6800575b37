"""The report, as headless Chromium shows it."""

import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import perbirth
from invented import CAUSES, HEMORRHAGE, OBSTRUCTION, SEPSIS, extracts, save, where
from simulating import vivarium
from tampering import scale_cell

NAME = "<img src=x onerror=alert(1)> {{ 7*7 }} $x$ & Co"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
# Text that is too small to read, cut off by its picture's edge, or on top of other text.
BAD_TEXT = """() => [...document.querySelectorAll('svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim());
    const boxes = texts.map(text => text.getBoundingClientRect());
    const overlap = (a, b) => a !== b && Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
    return texts.filter((_, i) => boxes[i].height < 9 || boxes[i].left < frame.left - 2
        || boxes[i].right > frame.right + 2 || boxes.some(other => overlap(boxes[i], other))
    ).map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def visit(require):
    chromium = require(
        shutil.which("chromium") or shutil.which("chromium-browser"), "needs Chromium"
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        def open_page(path, width=1280):
            page = browser.new_page(viewport={"width": width, "height": 900})
            events = []
            page.on("request", lambda request: events.append(request.url))
            page.on("console", lambda message: events.append(message.text))
            page.goto(path.as_uri())
            assert events == [path.as_uri()]
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(BAD_TEXT) == []
            return page

        yield open_page
        browser.close()


@pytest.fixture(scope="module")
def demo_report(demo, cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    cli("report", demo / "artifacts", "-o", path)
    return path


@pytest.mark.parametrize("width", [1280, 375])
def test_a_few_locations_share_each_plot(visit, demo_report, width):
    page = visit(demo_report, width)
    assert page.eval_on_selector_all("section", "all => all.map(one => one.id)") == [
        "checks",
        "summary",
        *CAUSES,
        "mortality",
        "sources",
    ]
    first = page.locator("#checks .check").first.inner_text()
    assert "Demoland" in first and "passed with warnings" in first and "ages 50-54" in first
    assert page.locator(f"#{HEMORRHAGE} .panels svg").count() == 6
    assert (
        page.locator(f"#{SEPSIS} .panels svg").first.locator("[style*='opacity: 0.16']").count()
        == 3
    )
    assert (
        page.locator(".clip").count()
        == page.locator(f"#{SEPSIS} svg use[style*='#c1121f']").count()
        == 1
    )
    assert "codcorrect.csv" in page.inner_text("#sources")
    assert "http" not in demo_report.read_text().replace("http-equiv", "")


def test_the_numbers_are_right_and_names_stay_text(visit, cli, tmp_path):
    frames = extracts({7001: NAME}, draws=[0])
    frames["<i>x"] = frames.pop("deaths")
    perbirth.build(save(frames, tmp_path / "in"), tmp_path)
    cli("report", tmp_path, "-o", tmp_path / "report.html")
    page = visit(tmp_path / "report.html", 375)
    assert NAME in page.inner_text("h1") and "<i>x.csv" in page.inner_text("#sources")
    assert page.locator("img, script").count() == 0
    # 504,000 cases in 2.25 million births, of which 3,600 die; 3,240 YLDs.
    assert page.locator(f"#{SEPSIS} .number").all_text_contents() == [
        "22.4%",
        "77.6%",
        "0.714%",
        "99.29%",
        "0.00643",
    ]
    # 3,600 deaths of 50.3 years each, by the default life table, and 3,240 YLDs.
    row = page.locator("#summary tbody tr", has_text="Sepsis").inner_text().split()
    assert row[1:] == ["0.224", "190", "0.366"]  # a single draw has no intervals
    # 25,650 deaths in 1,894,737 live births.
    assert page.locator("#mortality tbody tr").last.inner_text().split()[:2] == ["Total", "1,354"]


def test_failures_come_first_and_mixed_artifacts_fit(visit, cli, frames, tmp_path):
    paths = [
        perbirth.build(frames.values(), tmp_path / str(n), causes=causes)[0].path
        for n, causes in enumerate([CAUSES, [SEPSIS], CAUSES])
    ]
    scale_cell(paths[2], "population.birth_rate", float("nan"))
    assert "fails validation" in cli("report", *paths, "-o", tmp_path / "report.html").stderr
    first = visit(tmp_path / "report.html").locator("#checks .check").first.inner_text()
    assert "Testland (3) failed" in first and "population.birth_rate: is nan" in first


def test_204_locations_get_a_table_with_the_outlier_on_top(visit, cli, tmp_path):
    cli("demo", tmp_path / "in", "--locations", 204, "--draws", 5)
    deaths = pd.read_csv(tmp_path / "in/codcorrect.csv")
    deaths.loc[
        where(deaths, location_id=900_100, cause_id=370), deaths.filter(like="draw").columns
    ] *= 40
    deaths.to_csv(tmp_path / "in/codcorrect.csv")
    cli("build", tmp_path / "in", "-o", tmp_path / "out")
    cli("report", tmp_path / "out", "-o", tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
    for width in (1200, 375):
        page = visit(tmp_path / "report.html", width)
        if width == 1200:
            table = page.locator("#outliers .scroll")
            assert table.evaluate("table => table.scrollWidth - table.clientWidth") == 0
        rows = page.locator("#outliers tbody tr")
        assert rows.count() == 204
        assert rows.first.locator(".far").inner_text().startswith("Obstructed labor, fatality: ")
        assert rows.first.locator(".name").inner_text() == "Fictionia 100"
        assert (
            rows.first.locator(".high").count() >= 1
            and rows.last.locator(".high, .low").count() == 0
        )


def test_the_report_does_not_overwrite_an_artifact(cli, demo):
    path = demo / "artifacts/demoland.hdf"
    assert "is not an HTML page" in cli("report", path, "-o", path, status=1).stderr


def test_acute_and_lifetime_ylds_are_plotted_where_they_were_built(visit, cli, demo, tmp_path):
    cli("build", demo / "extracts", "-l", "Examplia", "--lifetime-ylds", "-o", tmp_path)
    cli("report", tmp_path, demo / "artifacts/demoland.hdf", "-o", tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    for cause in (OBSTRUCTION, SEPSIS):
        captions = page.locator(f"#{cause} .panels figcaption").all_inner_texts()
        assert [one.splitlines()[0] for one in captions[-2:]] == [
            "YLDs per case, acute",
            "YLDs per case, lifetime",
        ]


def test_several_years_are_plotted_over_the_years(visit, cli, tmp_path):
    perbirth.build(extracts(years=range(2017, 2022)).values(), tmp_path, years="all")
    cli("report", tmp_path, "-o", tmp_path / "report.html")
    plots = visit(tmp_path / "report.html", 375).locator(f"#{SEPSIS} svg[aria-label$='by year']")
    assert plots.count() == 2 and "2019" in plots.first.text_content()


def test_a_users_results_are_plotted_against_the_expected(visit, cli, root, demo, tmp_path):
    path = demo / "artifacts/examplia.hdf"
    (tmp_path / "own.csv").write_text(vivarium(root, path, "--simulants", 50_000).stdout)
    cli("report", path, "--results", tmp_path / "own.csv", "--draw", 0, "-o", tmp_path / "a.html")
    for width in (1280, 375):
        page = visit(tmp_path / "a.html", width)
        captions = page.locator("#results figcaption").all_inner_texts()
        assert "Sepsis: cases among the exposed pass" in captions and len(captions) == 13
