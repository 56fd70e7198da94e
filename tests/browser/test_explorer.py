"""The release's summary, opened from disk with no network, as a reader would use it."""

import io
import json
import re
from urllib.parse import quote, urlencode

import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect
from scipy.stats import norm

import sae_core
from sae_core.present.release.open_data import estimates_csv
from sae_core.present.release.summary import summary
from tests.present.release.large import large_release
from tests.present.release.test_pseudo_language import pseudo_wording
from tests.support import read, released

pytestmark = pytest.mark.slow

HOSTILE = '</script><img src=x onerror="window.harmed=1">{figure}<!--'
NAMES = ["Łódź", "Córdoba", "Nueva Córdoba", "종로구", HOSTILE, "Hidden", "Vague", "Ash", "Birch"]
CODES = ["01", "02", "03", "04", "a/b?c#%", "06", "search", "08", "09"]
# What the page shows at each address, without the wait for each that a visit would cost.
READ_PAGES = """async addresses => {
    const pages = [], text = id => document.getElementById(id).innerText;
    for (const address of addresses) {
        await new Promise(shown => {
            addEventListener('hashchange', shown, {once: true});
            location.hash = address;
        });
        const ids = ['name', 'figure', 'marks', 'sentence', 'changes', 'trust', 'area'];
        pages.push(Object.fromEntries(ids.map(id => [id, text(id)])));
    }
    return pages;
}"""


def files_of(folder, secret=77.77, **more):
    """Nine areas in a square. "Hidden" is suppressed in 2021, and "Vague" always needs caution."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"area": CODES, "name": NAMES, "region": ["North"] * 4 + [f"South{HOSTILE}"] * 5})
    for column, levels in {"year": [2019, 2020, 2021], "sex": ["f", "m"]}.items():
        table = table.merge(pd.DataFrame({column: levels}), how="cross")
    table["rate"] = rng.uniform(8, 12, len(table))
    table["people"] = np.where(table["name"] == "Hidden", 50, 1000)
    table["rate_se"] = table["rate"] * np.where(table["name"] == "Vague", 0.3, 0.08)
    table.loc[(table["name"] == "Hidden") & (table["year"] == 2021), ["rate", "rate_se"]] = secret, 60
    table["count"], table["count_se"] = 300 * table["rate"], 300 * table["rate_se"]
    table.to_csv(folder / "d.csv", index=False)
    boxes = [shapely.box(n % 3, n // 3, n % 3 + 1, n // 3 + 1).__geo_interface__ for n in range(9)]
    features = [{"properties": {"code": code}, "geometry": box} for code, box in zip(CODES, boxes)]
    (folder / "b.json").write_text(json.dumps({"features": features}))
    settings = {
        "kind": "percent",
        "title": HOSTILE,
        "label": "name",
        "groups": ["region"],
        "subgroups": ["sex"],
        "population": "people",
        "direct": {"file": "d.csv", "area": "area", "period": "year", "estimate": "rate", "se": "rate_se"},
        "indicator": [
            {"name": "Rate"},
            {"name": f"Count{HOSTILE}", "kind": "total", "estimate": "count", "se": "count_se"},
        ],
        "boundaries": {"file": "b.json", "area": "code"},
    }
    settings |= more | {"publish": {"suppress": "unreliable"} | more.get("publish", {})}
    return released(sae_core.run(sae_core.Analysis.from_dict(settings, folder)))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return files_of(tmp_path_factory.mktemp("release"))


@pytest.fixture
def visit(browser, tmp_path):
    contexts, faults = [], []

    def opened(content, address="", **options):
        (tmp_path / "summary.html").write_bytes(content)
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
        page.goto((tmp_path / "summary.html").as_uri() + address)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults


def numbers(text):
    """Each with half of its last digit, which is how far rounding may have moved it."""
    printed = [number.replace(",", "") for number in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]
    return [(float(number), 0.50001 * 10 ** -len(number.partition(".")[2])) for number in printed]


def assert_printed(text, *values, nearest=0):
    assert len(numbers(text)) == len(values), text
    for (number, half), value in zip(numbers(text), values):
        assert abs(number - value) <= max(half, nearest), text


def pages_of(page, rows):
    queries = rows[["indicator", "subgroup", "period"]].to_dict("records")
    addresses = [f"#{quote(code, safe='')}?{urlencode(query)}" for code, query in zip(rows["area"], queries)]
    return zip(rows.itertuples(), page.evaluate(READ_PAGES, addresses), strict=True)


def assert_change(text, opening, size, se, nearest=0):
    """Returns the verdict, which must be the one that the CSV file's figures give."""
    sentence = re.search(
        rf"{opening} is (.*?)(above|below|level with) .*?\(standard error (.*?)\)(.*?)\.", text
    )
    assert_printed(sentence[3], se, nearest=nearest / 10)
    if sentence[2] == "level with":
        assert abs(size) <= max(0.05, nearest / 2)
        return "level"
    assert_printed(sentence[1], abs(size), nearest=nearest)
    score, way = abs(size / se), "rise" if size > 0 else "fall"
    verdict = "clear" if score > norm.ppf(0.975) else "likely" if score > norm.ppf(0.9) else "chance"
    endings = {"clear": f", a clear {way}", "likely": f": likely a {way}, but not clearly"}
    assert sentence[2] == ("above" if size > 0 else "below")
    assert sentence[4] == endings.get(verdict, ", which may be chance")
    return verdict


def test_the_pages_have_the_figures_of_the_csv_file(files, visit):
    page, rows = visit(files["summary.html"]), read(io.BytesIO(files["estimates.csv"]))
    verdicts = set()
    for row, shown in pages_of(page, rows[::2]):
        nearest = 0 if row.indicator == "Rate" else 10
        assert shown["name"] == NAMES[CODES.index(row.area)]
        if row.status == "suppressed":
            assert (shown["figure"], shown["marks"]) == ("", "[suppressed]")
            assert not numbers(shown["sentence"] + shown["trust"]) and "What changed" not in shown["area"]
            continue
        said = shown["sentence"].removeprefix(f"For {shown['name']}, the figure in {row.period} is")
        assert_printed(said, row.estimate, 95, row.lower, row.upper, nearest=nearest)
        assert_printed(shown["figure"] + " " + shown["trust"], row.estimate, row.se, nearest=nearest)
        assert (shown["marks"] == "[caution]") == ("caution" in shown["trust"]) == ("caution" in row.status)
        if row.period != "2019":
            verdicts.add(assert_change(shown["changes"], "That", row.change, row.change_se, nearest))
    assert verdicts >= {"clear", "likely", "chance"} and rows["status"].nunique() == 3
    assert page.evaluate("[window.harmed, document.images.length]") == [None, 0]


def test_with_a_season_the_change_is_the_adjusted_one_as_the_summary_counts_it(visit):
    release = large_release(40, 14)
    rows = read(io.BytesIO(estimates_csv(release))).query("period == @release.period")
    page, verdicts = visit(summary(release, None, {})), []
    for row, shown in pages_of(page, rows):
        assert_printed(shown["changes"].split(" is ")[1].removesuffix(". That"), row.adjusted)
        verdicts.append(assert_change(shown["changes"], "That", row.adjusted_change, row.adjusted_change_se))
        assert_change(shown["changes"], "It", row.year_change, row.year_change_se)
    counted = re.search(r"(\d+) of 40 areas likely rose .*? and (\d+) likely fell", page.content())
    assert int(counted[1]) + int(counted[2]) == verdicts.count("clear") + verdicts.count("likely") > 5


def test_an_area_is_found_by_name_with_the_keyboard_alone(files, visit):
    page = visit(files["summary.html"])
    keys = page.keyboard
    keys.press("Tab")
    expect(page.get_by_role("combobox", name="Find your area")).to_be_focused()
    for typed, wanted in {"LODZ": ["Łódź"], "종로": ["종로구"], "09": ["Birch"], "xyzzy": []}.items():
        page.fill("#search", typed)
        expect(page.locator("#matches span")).to_have_text(wanted)
    expect(page.get_by_role("status")).to_have_text("No area has that name or code.")
    page.fill("#search", "cordoba")
    expect(page.locator("#matches span")).to_have_text(["Córdoba", "Nueva Córdoba"])
    keys.press("ArrowDown")
    keys.press("Enter")
    expect(page.get_by_role("heading", name="Nueva Córdoba")).to_be_focused()
    assert page.url.endswith("summary.html#03") and page.title().startswith("Nueva Córdoba: Rate")

    keys.press("Shift+Tab")
    keys.press("Shift+Tab")
    for year in (2020, 2019):
        keys.press("ArrowDown")
        expect(page.locator("#sentence")).to_contain_text(f"in {year} is")
    assert page.url.endswith("#03?period=2019")
    page.reload()
    expect(page.locator("#sentence")).to_contain_text("For Nueva Córdoba, the figure in 2019")
    page.get_by_role("link", name="Back to the summary").press("Enter")
    expect(page.get_by_role("heading", name="At a glance")).to_be_visible()


def test_an_area_is_found_on_the_map_of_a_phone_and_set_beside_its_region(files, visit):
    page = visit(files["summary.html"], viewport={"width": 340, "height": 700}, has_touch=True)
    is_cut_off = "document.documentElement.scrollWidth > innerWidth"
    assert not page.evaluate(is_cut_off)

    def tap(drawing, column, row):
        box = drawing.locator("g").bounding_box()
        frame = drawing.bounding_box()
        x, y = box["width"] * (column + 0.5) / 3, box["height"] * (2.5 - row) / 3
        drawing.tap(position={"x": box["x"] - frame["x"] + x, "y": box["y"] - frame["y"] + y})

    tap(page.locator("#summary .areas").nth(1), 1, 1)
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("#subject")).to_contain_text(f"Count{HOSTILE}")
    assert not page.evaluate(is_cut_off) and page.locator(".chart").count() == 3
    page.get_by_label("Indicator").select_option(label="Rate")
    page.locator("#subgroups").get_by_role("link").last.click()
    expect(page.locator("#subject")).to_have_text("Rate (sex: m), 2021")
    tap(page.locator("#locator .areas"), 1, 0)
    expect(page.locator("#name")).to_have_text("Córdoba")

    areas, regions = (
        read(io.BytesIO(files[name])).query("indicator == 'Rate'")
        for name in ("estimates.csv", "aggregates.csv")
    )
    areas = areas.query("area == '02'")
    places = [areas, regions.query("name == 'North'"), regions.query("name == 'all'")]
    places = [
        place.query("subgroup == 'sex=m'")[["estimate", "lower", "upper"]].to_numpy() for place in places
    ]
    assert_printed(page.inner_text("#comparison tbody"), *np.ravel([place[0] for place in places]))
    subgroups = areas.query("period == '2021'")[["estimate", "lower", "upper"]]
    assert_printed(page.inner_text("#subgroups tbody"), *np.ravel(subgroups))
    page.get_by_text("These figures as a table").click()
    assert_printed(page.inner_text("#course tbody"), *np.column_stack([[2021, 2020, 2019], *places]).ravel())

    # The chart's heights, read off against its axis.
    ticks = page.locator(".plot .tick").all_text_contents()
    low, high = (numbers(ticks[end])[0][0] for end in (0, -1))
    for style, place in zip(("area", "region", "whole"), places):
        path = page.get_attribute(f".plot path.of-{style}", "d")
        heights = np.array(re.findall(r" ([\d.]+)", path), float)
        np.testing.assert_allclose(high - heights / 100 * (high - low), place[::-1, 0], atol=0.0501)

    page.emulate_media(media="print")
    expect(page.locator("#finder")).to_be_hidden()
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2
    assert page.evaluate("[window.harmed, document.images.length]") == [None, 0]


def test_an_address_opens_its_own_figure_or_none(files, visit):
    page = visit(files["summary.html"], "#search")
    expect(page.locator("#name")).to_have_text("Vague")
    for address in ("#99", "#01?period=1999", "#01?indicator=Gone", "#01?subgroup=x", "#%"):
        page.evaluate(READ_PAGES, [address])
        assert page.is_visible("#not-found") and page.is_visible("#summary") and page.is_hidden("#area")
    page.evaluate(READ_PAGES, ["#?period=2020"])
    assert page.inner_text("#name") == "All areas" and page.is_hidden("#not-found")


@pytest.mark.parametrize("language", ["es", "ko"])
def test_no_page_of_a_release_is_wider_than_a_phone(tmp_path, visit, language):
    files = files_of(tmp_path, publish={"language": language}, model=[{"name": "m", "method": "auto"}])
    for name in ("summary.html", "report.html"):
        page = visit(files[name], viewport={"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name


def test_with_scripts_off_it_is_the_summary(files, visit):
    page = visit(files["summary.html"], "#01", java_script_enabled=False)
    assert page.is_hidden("#finder") and page.is_hidden("#area")
    assert page.locator(".areas:visible").count() == 2
    assert all(text in page.inner_text("body") for text in ("At a glance", "The highest", "Łódź", HOSTILE))


def test_the_data_do_not_depend_on_a_suppressed_figure(files, tmp_path):
    def of_areas(page):
        """A region's figure counts its suppressed areas, and the release says so."""
        data = json.loads(re.search(rb'id="figures">(.*?)</script>', page)[1])
        blocks = [
            block for part in ("figures", "details") for blocks in data[part].values() for block in blocks
        ]
        return [{n: v if isinstance(v, dict) else v[: len(CODES)] for n, v in b.items()} for b in blocks]

    assert of_areas(files["summary.html"]) == of_areas(files_of(tmp_path, secret=41.5)["summary.html"])


def test_an_areas_page_is_in_the_offices_words_and_numbers(tmp_path, visit):
    """The wording has no Latin letters, but for the markup that opens the figure's sentence."""
    markup = "<img src=x onerror=window.harmed=1>"
    (tmp_path / "w.po").write_bytes(
        pseudo_wording().replace('msgstr "Фор'.encode(), f'msgstr "{markup}'.encode())
    )
    (tmp_path / "l.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" onload="top.harmed=1"/>')
    office = {"name": "통계청", "contact": "문의", "logo": "l.svg"}
    publish = {"wording": "w.po", "office": office, "date": "2022-03-01", "level": 0.9}
    files = files_of(tmp_path, publish=publish, labels={"sex": {"sex": "성별", "f": "여자", "m": markup}})
    page, rows = (
        visit(files["summary.html"], "#08?subgroup=sex%3Df"),
        read(io.BytesIO(files["estimates.csv"])),
    )
    assert all(text in page.inner_text("body") for text in ("통계청", "문의", "여자", "1 март 2022"))

    rate, count = rows.query("area == '08' and subgroup == 'sex=f' and period == '2021'").itertuples()
    figures = [f"{value:.1f}".replace(".", ",") for value in (rate.estimate, rate.lower, rate.upper)]
    assert re.findall(r"([\d,]+)%", page.inner_text("#sentence")) == [figures[0], "90", *figures[1:]]
    assert markup in page.inner_text("#sentence")
    in_table = page.locator("#indicators tbody b").last.text_content()
    assert (
        re.fullmatch(r"\d\u00a0\d{3}", in_table)
        and abs(int(in_table[0] + in_table[2:]) - count.estimate) < 10
    )

    page.fill("#search", "xyzzy")
    said = [page.title(), page.inner_text("#finder"), page.inner_text("#area")]
    said += page.locator("[aria-label]").evaluate_all("all => all.map(element => element.ariaLabel)")
    given = "|".join(map(re.escape, [HOSTILE, markup, *NAMES, "South", "Region", "Rate", "Count"]))
    assert not re.findall("[A-Za-z{}]+", re.sub(given, "", " ".join(said)))
    assert page.evaluate("[window.harmed, document.images.length]") == [None, 1]
