"""Each statement of a release, against the figures that it speaks of."""

import ast
import io
import re
import string

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm
from streamlit.testing.v1 import AppTest

import sae_core
from dashboard.session import Session
from sae_core.data.tables.files import File
from sae_core.publish.catalogue import WORDING
from tests.labour import STATES, labour
from tests.present.release.reading import prose
from tests.support import ROOT, area_figures, read, released, run

DIRECT = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
MODEL = {"name": "Mine", "method": "fay_herriot", "covariates": ["x"]}


def figures(files, name="estimates"):
    return read(io.BytesIO(files[f"{name}.csv"]))


def numbers(pattern, text):
    """Those that stand where the pattern has a #."""
    match = re.search(re.escape(pattern).replace(r"\#", r"([-+]?[\d,]*\.?\d+)"), text)
    assert match, f"'{pattern}' is not in: {text}"
    return [float(number.replace(",", "")) for number in match.groups()]


def test_the_catalogue_has_every_check_and_its_plurals_have_the_same_values():
    source = (ROOT / "sae_core" / "answers" / "checklist.py").read_text(encoding="utf-8")
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    names = [call.args[0] for call in calls if getattr(call.func, "id", "") == "Check"]
    checks = {name.value.lower() for name in names if isinstance(name, ast.Constant)}
    assert len(checks) > 8 and checks <= set(WORDING)
    for forms in (wording for wording in WORDING.values() if not isinstance(wording, str)):
        one, many = ({field for _, field, *_ in string.Formatter().parse(form) if field} for form in forms)
        assert one <= many


@pytest.fixture(scope="module")
def mixed():
    """Areas of every status, one of them with no sample."""
    table = area_figures(areas=40).assign(region=lambda t: t.index % 4)
    table["made"], table["made_se"] = table["truth"], np.resize([0.5, 0.6, 2.5, 7, 0.4], 40)
    table.loc[0, ["estimate", "se", "n"]] = np.nan
    model = {"name": "Made", "method": "supplied", "estimate": "made", "se": "made_se"}
    settings = {"direct": DIRECT | {"sample_size": "n"}, "model": [model], "groups": ["region"]}
    return table, released(run({"d": table}, kind="percent", publish={"suppress": "unreliable"}, **settings))


def test_the_areas_are_counted_by_their_figures(mixed):
    table, files = mixed
    cv, said = 100 * table["made_se"] / table["made"], prose(files)
    for text in said.values():
        assert numbers("# areas of # have a reliable figure", text) == [(cv <= 16.5).sum(), 40]
        assert numbers("# figures are to be used with caution", text) == [cv.between(16.5, 33.3).sum()]
        assert numbers("# figures are suppressed", text) == [(cv > 33.3).sum()]
        assert "For 1 area the figure comes from the model alone" in text
        assert "may follow from them by subtraction" in text and "fitted elsewhere" in text
    assert numbers("a sample in # of # areas", said["report.html"]) == [39, 40]
    assert numbers("It has # records", said["report.html"]) == [table["n"].sum()]
    assert numbers("the survey alone gives #%", said["report.html"]) == [round(table["estimate"].mean(), 1)]
    assert "areas count equally" in said["summary.html"]


def test_nothing_is_said_of_subtraction_if_nothing_is_suppressed():
    files = released(run({"d": area_figures()}, kind="percent", direct=DIRECT))
    assert not any("subtraction" in text for text in prose(files).values())


def test_checks_that_were_not_run_are_named_wherever_checks_are_counted():
    rates = [{"name": name, "estimate": "estimate", "se": "se"} for name in "AB"]
    said = prose(
        released(run({"d": area_figures()}, kind="percent", direct=DIRECT, model=[MODEL], indicator=rates))
    )
    for text in said.values():
        counts = re.findall(r"[Pp]assed \d of (?:the )?(\d)[^.]*\. ([^.]*)\.", text)
        assert counts and set(counts) == {("3", "Not checked: bias and error bars")}
        assert "None failed" not in text


def test_marks_are_in_cells_and_are_no_letters():
    table = pd.concat(
        area_figures(year).assign(year=year, se=np.resize([0.5, 2.5, 9], 30)) for year in (2020, 2021)
    )
    rates = [{"name": name, "estimate": "estimate", "se": "se"} for name in "AB"]
    files = released(run({"d": table}, kind="percent", direct=DIRECT | {"period": "year"}, indicator=rates))
    assert not any(re.search(r"\[\w{1,3}\]", text) for text in prose(files).values())
    rows, marks = (
        figures(files).query("indicator == 'A'"),
        {"unreliable": "[unreliable]", "use with caution": "[caution]"},
    )
    book = pd.read_excel(
        io.BytesIO(files["tables.xlsx"]), ["Everyone", "A over time"], header=4, engine="openpyxl"
    )
    for sheet, heading, year in (("Everyone", "A (%)", 2021), ("A over time", "2020", 2020)):
        wanted = rows.query(f"period == '{year}'")["status"].map(marks).fillna("").tolist()
        assert book[sheet][f"{heading}: marks"].fillna("").tolist()[-30:] == wanted and len(set(wanted)) == 3
        assert book[sheet][heading].dtype == float
    cells = (
        cell
        for sheet in openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
        for row in sheet
        for cell in row
    )
    assert not any("[" in cell.number_format for cell in cells)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "sentence"),
    [
        ({"statistic": "head_count", "line": 812.5}, "The poverty line is 812.5, in the units of income."),
        ({"statistic": "poverty_gap", "line": "needs"}, "own poverty line, which the survey gives as needs."),
        ({"statistic": "head_count", "line": {"share": 0.6}}, "60% of each period's median income"),
        ({"statistic": "head_count", "line": {"share": 0.6}}, "that is about 741."),
        ({"outcome": {"column": "income", "below": 900}}, "It counts those whose income is below 900."),
    ],
)
def test_a_poverty_release_states_its_line(asked, sentence):
    income = np.random.default_rng(1).permutation(np.linspace(234.5, 2234.5, 401))  # the median is 1,234.5
    table = pd.DataFrame({"area": np.arange(401) % 4, "income": income, "w": 9, "needs": 700 + income % 7})
    survey = {"file": "p", "area": "area", "outcome": "income", "weight": "w"} | asked
    said = prose(released(run({"p": table}, kind="percent", microdata=survey)))
    assert all(sentence in text for text in said.values())


def test_there_is_no_release_if_the_chosen_model_fails(tmp_path):
    models = [MODEL, MODEL | {"name": "Broken", "covariates": ["absent"]}]
    results = run(
        {"d": area_figures()}, kind="percent", direct=DIRECT, model=models, publish={"model": "Broken"}
    )
    with pytest.raises(sae_core.InputError, match="no release, because the model to publish, Broken, failed"):
        sae_core.save(results, tmp_path, release=True)
    assert not list(tmp_path.iterdir())
    sae_core.save(results, tmp_path, report=True)
    assert "chose to publish Direct" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_only_the_series_that_meet_the_survey_are_said_to():
    survey = labour()
    model = [{"name": "Automatic", "method": "auto"}]
    results = run(
        survey.tables, **survey.settings(model=model, subgroups=["sex"], benchmark={"group": "region"})
    )
    files = released(results)
    assert set(figures(files)["model"]) == set(figures(files, "aggregates")["model"]) == {"Automatic"}
    direct = results.aggregates.query("model == 'direct' and level == 'region' and indicator == 'rate'")
    both = direct.merge(figures(files, "aggregates"), on=["indicator", "subgroup", "name"])
    is_met = np.isclose(both["estimate_x"], both["estimate_y"])
    assert is_met.tolist() == (both["subgroup"] == "all").tolist()
    for text in prose(files).values():
        assert re.search(r"Rate[^.(]*: The figure for each region is benchmarked to the survey's own", text)
        assert re.search(r"Rate \(sex: f\)[^.]*: This subgroup has no benchmark of its own", text)
        assert not re.search(r"\(sex: .\)[^.]*: The figure for each", text)
        assert "Benchmarked model" not in text and "“published”" not in text


@pytest.mark.slow
def test_an_official_figure_that_gave_way_is_named_with_its_gap():
    survey = labour()
    official = survey.truth.groupby(["region", "month"], as_index=False)[STATES].sum()
    official.loc[1, STATES] *= 1.002  # so they exceed the population
    benchmark = {"group": "region", "file": "o", "area": "region", "period": "month"}
    benchmark["estimate"] = {name: name for name in STATES}
    files = released(
        run(survey.tables | {"o": official}, **survey.settings(subgroups=None, benchmark=benchmark))
    )
    regions = figures(files, "aggregates").query("level == 'region'").set_index(["indicator", "name"])
    missed = {
        (state, row.region): (regions.loc[(state, row.region), "estimate"], getattr(row, state))
        for state in STATES
        for row in official.itertuples()
        if not np.isclose(regions.loc[(state, row.region), "estimate"], getattr(row, state), rtol=1e-6)
    }
    assert missed
    for text in prose(files).values():
        for (state, region), (published, target) in missed.items():
            about = re.search(rf"{state.capitalize()}: The figure for each.*?in place of [\d,.]*\d", text)[0]
            assert f"for {region}" in about and "met exactly" not in about
            assert numbers("gap is #%", about) == pytest.approx([100 * abs(published / target - 1)], rel=0.06)
            assert numbers(": # in place of #", about) == pytest.approx([published, target], abs=0.5)


@pytest.mark.slow
def test_a_seasonal_release_leads_with_the_adjusted_change():
    """The last quarter's season lifts every area, while the course beneath it falls."""
    rng, step = np.random.default_rng(4), np.arange(24)
    logit = -1.8 - 0.03 * step + np.resize([0, 0, -0.15, 0.15], 24)  # the rate ends near 8%
    truth = 100 * expit(logit + rng.normal(0, 0.1, (15, 1)))
    table = pd.DataFrame({"area": np.arange(15).repeat(24), "se": 0.3})
    table["estimate"] = (truth + rng.normal(0, 0.3, truth.shape)).ravel()
    table["quarter"] = [f"{2018 + n // 4}Q{n % 4 + 1}" for n in step] * 15
    model = [{"name": "m", "method": "trend_season"}]
    files = released(run({"d": table}, kind="percent", direct=DIRECT | {"period": "quarter"}, model=model))
    text, whole = prose(files)["summary.html"], figures(files, "aggregates").iloc[0]
    assert whole["change"] > 1 and whole["adjusted_change"] < 0
    for sentence, values in {
        "Adjusted for the season, the overall figure for 2023Q4 is #%": [whole["adjusted"]],
        "That is # points below 2023Q3 (standard error #)": [
            -whole["adjusted_change"],
            whole["adjusted_change_se"],
        ],
        "The trend stands at #% (standard error #)": [whole["trend"], whole["trend_se"]],
        "Not adjusted for the season, the figure is #%": [whole["estimate"]],
        "It is # points below a year before (standard error #)": [
            -whole["year_change"],
            whole["year_change_se"],
        ],
    }.items():
        assert numbers(sentence, text) == [round(value, digits) for value, digits in zip(values, (1, 2))]
    areas = figures(files).query("period == '2023Q4'")
    chance = norm.cdf(areas["adjusted_change"] / areas["adjusted_change_se"])
    assert (areas["change"] > 0).all() and ((chance > 0.1) & (chance < 0.9)).all()
    assert "Adjusted for the season, the data cannot tell for any area whether it rose or fell" in text
    sheet = pd.read_excel(io.BytesIO(files["tables.xlsx"]), "Areas", header=4, engine="openpyxl")
    np.testing.assert_allclose(sheet["Adjusted change since 2023Q3"], areas["adjusted_change"])
    np.testing.assert_allclose(sheet["Trend: standard error"], areas["trend_se"])


@pytest.mark.slow
def test_export_speaks_of_every_indicator():
    table = area_figures(areas=60).assign(other=lambda t: 2 * t["estimate"], made=lambda t: t["truth"])
    table["made_se"] = np.where(table.index < 4, 9, 0.3)
    draft = {
        "kind": "percent",
        "direct": DIRECT | {"area": ["area"]},
        "indicator": [{"name": "Sound"}, {"name": "Biased", "estimate": "other", "se": "se"}],
        "model": [{"name": "Made", "method": "supplied", "estimate": "made", "se": "made_se"}],
        "publish": {"suppress": "unreliable"},
    }
    page = AppTest.from_string(
        "from unittest import mock\nfrom dashboard.views import export\n"
        "with mock.patch('dashboard.navigation.page'), mock.patch('streamlit.page_link'): export.show()",
        default_timeout=60,
    )
    page.session_state["session"] = Session(draft, {"d": File("d", table)})
    page.run()
    said = " ".join(element.value for element in (*page.markdown, *page.error)).replace("\\", "")
    assert not page.exception and "less 8 suppressed figures for areas, in 2 of its 2 series" in said
    assert "Biased: The model failed its check" in said
