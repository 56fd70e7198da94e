import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner

import sae_core
from sae_core.analysis.vintage import FORMAT
from sae_core.answers.workspace import Workspace
from sae_core.cli import main
from sae_core.publish.release import CAUSES
from tests.labour import INDICATORS, labour
from tests.publish.office import Office
from tests.support import area_figures, notes, read, real, run
from tests.validation.releases import in_a_row

SAVED = Path(__file__).parent
DIRECT = {"file": "d.csv", "area": "area", "period": "year", "estimate": "estimate", "se": "se"}


def years(*wanted, areas=20):
    truth = area_figures(areas=areas)
    noise = {year: np.random.default_rng(year).normal(0, truth["se"]) for year in wanted}
    return pd.concat(truth.assign(year=y, estimate=truth["truth"] + noise[y]) for y in wanted).drop(
        columns="truth"
    )


def release(folder, table, name, *flags, **settings):
    """Through the command line, as a scheduler would."""
    table.to_csv(folder / "d.csv", index=False)
    model = [{"name": "m", "method": "rao_yu", "covariates": ["x"], "lag_correlations": [0]}]
    (folder / "a.toml").write_text(
        tomli_w.dumps({"kind": "percent", "direct": DIRECT, "model": model} | settings)
    )
    arguments = ["run", str(folder / "a.toml"), "--out", str(folder / name), "--release", *flags]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def published(folder, name="estimates"):
    return read(folder / "release" / f"{name}.csv").set_index(["area", "period"]).sort_index()


def after(name, **more):
    return {"after": f"{name}/vintage.zip", **more}


def causes(folder):
    table = published(folder, "revisions")[["before", "after", *CAUSES]].astype(float)
    np.testing.assert_allclose(table[CAUSES].sum(axis=1), table["after"] - table["before"], atol=1e-9)
    return [cause for cause in CAUSES if table[cause].any()]


def test_the_uk_panel(tmp_path):
    table = read(real("uk_districts", "panel.csv")).query("year >= 2012")
    table = table[["area_code", "area_name", "year", "unemp_rate", "unemp_rate_ci95", "claimant_rate"]]
    direct = {
        "file": "d.csv",
        "area": "area_code",
        "period": "year",
        "estimate": "unemp_rate",
        "moe": "unemp_rate_ci95",
        "moe_level": 0.95,
    }
    plain = {"direct": direct, "label": "area_name", "model": [{"name": "m", "method": "auto"}]}
    assert release(tmp_path, table[table["year"] < 2015], "1", **plain).exit_code == 0
    outcome, before = release(tmp_path, table, "2", publish=after("1"), **plain), published(tmp_path / "1")
    assert published(tmp_path / "2").loc[before.index, "estimate"].equals(before["estimate"])
    assert "No published figure moved" in outcome.output
    release(tmp_path, table, "3", publish=after("1", revise="all"), **plain)
    assert causes(tmp_path / "3") == ["new_periods"]
    table.loc[(table["area_name"] == "Hartlepool") & (table["year"] == 2012), "unemp_rate"] += 9
    outcome = release(tmp_path, table, "4", publish=after("3", revise="all"), **plain)
    assert causes(tmp_path / "4") == ["corrections"] and "a correction to Hartlepool's 2012" in outcome.output


def test_each_cause_is_told_apart_and_frozen_figures_keep_theirs(tmp_path):
    release(tmp_path, years(2020, 2021, 2022), "1")
    table = years(2020, 2021, 2022, 2023)
    table.iloc[0, table.columns.get_loc("estimate")] += 3
    outcome = release(tmp_path, table, "2", publish=after("1", revise=1))
    assert set(published(tmp_path / "2", "revisions").index.get_level_values(1)) == {"2022"}
    assert "corrected for 00000's 2020, whose figures stay as they were published" in outcome.output
    assert "need not equal the difference" in (tmp_path / "2" / "release" / "summary.html").read_text()

    model = [{"name": "m", "method": "rao_yu", "lag_correlations": [0]}]
    release(tmp_path, table, "3", publish=after("2", revise="all"), model=model)
    assert causes(tmp_path / "3") == ["settings", "corrections", "new_periods"]
    assert (
        not published(tmp_path / "3", "revisions")
        .xs("2023", level=1)[["corrections", "new_periods"]]
        .any(axis=None)
    )


def test_auto_keeps_its_choice_and_says_when_a_fresh_one_is_clearly_better(tmp_path):
    model, table = [{"name": "m", "method": "auto"}], years(2020, 2021, areas=60)
    release(tmp_path, table.query("year == 2020").drop(columns=["x", "n"]), "1", model=model)
    release(tmp_path, table.drop(columns="n"), "2", model=model, publish=after("1"))
    said = " ".join(read(tmp_path / "2" / "notes.csv")["message"])
    assert (
        "clearly better" in said
        and not read(tmp_path / "2" / "parameters.csv")["parameter"].str.contains("x").any()
    )


def test_areas_that_come_or_go_and_periods_that_the_data_have_lost(tmp_path):
    release(tmp_path, years(2020, 2021), "1")
    outcome = release(tmp_path, years(2021, 2022, areas=21).query("area != '00003'"), "2", publish=after("1"))
    assert (
        "New in this release: 1 area (00020)" in outcome.output
        and "No longer published: 1 area (00003)" in outcome.output
    )
    before = published(tmp_path / "1")
    assert published(tmp_path / "2").loc[before.index, "estimate"].equals(before["estimate"])


RATES = [{"name": name, "estimate": "estimate", "se": "se"} for name in ("Rate", "Another")]


@pytest.mark.parametrize(
    "added", [{"subgroups": ["sex"]}, {"indicator": RATES}], ids=["subgroups", "indicator"]
)
def test_the_past_stays_when_a_subgroup_or_a_second_indicator_comes(tmp_path, added):
    release(tmp_path, years(2020, 2021), "1")
    table = years(2020, 2021, 2022)
    if "subgroups" in added:
        table = pd.concat(table.assign(sex=sex) for sex in ("Total", "f", "m"))
    outcome = release(tmp_path, table, "2", publish=after("1", revise=1), **added)
    assert "New in this release" in outcome.output and "No longer" not in outcome.output
    before, now = (published(tmp_path / name) for name in "12")
    same = now.query("subgroup == 'all'" if "subgroups" in added else "indicator == 'Rate'")
    assert same.xs("2020", level=1)["estimate"].equals(before.xs("2020", level=1)["estimate"])
    assert causes(tmp_path / "2") == ["new_periods"]


def test_a_release_of_other_indicators_is_not_followed(tmp_path):
    release(tmp_path, years(2020, 2021), "1", indicator=RATES[:1])
    other = [RATES[1] | {"estimate": "x"}]
    outcome = release(tmp_path, years(2020, 2021, 2022), "2", publish=after("1"), indicator=other)
    assert outcome.exit_code == 2 and "a release of other figures" in outcome.output


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (years(2019, 2020), "is the release for 2021, and these data end in 2020"),
        (years(2020, 2021, 2022).assign(area=lambda t: "x" + t["area"]), "for other areas"),
        (None, "damaged"),
    ],
)
def test_a_vintage_that_does_not_fit_writes_nothing(tmp_path, table, message):
    release(tmp_path, years(2020, 2021), "1")
    if table is None:
        vintage = tmp_path / "1" / "vintage.zip"
        vintage.write_bytes(vintage.read_bytes()[:-400])
    outcome = release(tmp_path, years(2020, 2021) if table is None else table, "2", publish=after("1"))
    assert outcome.exit_code == 2 and message in outcome.output and not (tmp_path / "2").exists()


def test_an_earlier_release_in_the_same_folder_is_kept(tmp_path):
    release(tmp_path, years(2020, 2021), "out")
    first = (tmp_path / "out" / "vintage.zip").read_bytes()
    assert release(tmp_path, years(2020, 2021, 2022), "out", publish=after("out")).exit_code == 0
    (kept,) = (tmp_path / "out" / "earlier").iterdir()
    assert (kept / "vintage.zip").read_bytes() == first and len(published(kept)) == 40
    assert not list((tmp_path / "out" / "release").glob("*.zip"))


def test_a_jump_in_the_new_period_is_flagged_with_its_area(tmp_path):
    table, direct = years(*range(2015, 2023)), DIRECT | {"sample_size": "n"}
    assert release(tmp_path, table, "1", "--strict", direct=direct).exit_code == 0
    latest = table["year"] == 2022
    table.loc[latest & (table["area"] == "00004"), "estimate"] *= 3
    table.loc[latest & (table["area"] == "00007"), "n"] //= 10
    outcome = release(tmp_path, table, "2", "--strict", direct=direct)
    assert outcome.exit_code == 4 and release(tmp_path, table, "3", direct=direct).exit_code == 0
    flags = [line for line in outcome.output.splitlines() if line.startswith("Check before")]
    assert len(flags) == 2 and "sample size" in flags[0] and "(00007)" in flags[0] and "(00004)" in flags[1]


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_vintage_of_each_format_gives_its_release_again(tmp_path, version):
    saved = SAVED / f"vintage-{version}.zip"
    sae_core.save(sae_core.run(saved), tmp_path, release=True)
    given = read(io.BytesIO(zipfile.ZipFile(saved).read("d.csv")))
    again, then = published(tmp_path), read(saved.with_suffix(".csv")).set_index(["area", "period"])
    assert len(again) == len(given) and published(tmp_path, "revisions").empty
    assert again["estimate"].equals(then.sort_index()["estimate"])


def test_the_benchmark_is_claimed_only_for_the_periods_that_are_not_frozen(tmp_path):
    release(tmp_path, years(2020, 2021), "1")
    release(tmp_path, years(2020, 2021, 2022), "2", publish=after("1"), benchmark={})
    whole = read(tmp_path / "2" / "release" / "aggregates.csv").set_index("period")["estimate"]
    survey = years(2020, 2021, 2022).groupby("year")["estimate"].mean()
    assert np.isclose(whole.sort_index(), survey).tolist() == [False, False, True]
    assert (
        "That holds for the periods after 2021" in (tmp_path / "2" / "release" / "summary.html").read_text()
    )


def test_no_other_model_takes_the_place_of_the_last_releases(tmp_path):
    models = [
        {"name": "m", "method": "fay_herriot", "covariates": ["x"]},
        {"name": "n", "method": "fay_herriot"},
    ]
    release(tmp_path, years(2020), "1", model=models)
    outcome = release(tmp_path, years(2020, 2021).drop(columns="x"), "2", model=models, publish=after("1"))
    assert outcome.exit_code == 2 and "the model to publish, m, failed" in outcome.output


def test_no_change_gives_away_a_figure_that_stays_suppressed(tmp_path):
    table, model = years(2020, 2021, 2022), [{"name": "m", "method": "supplied", "estimate": "x", "se": "e"}]
    table["e"] = 0.1
    uncertain = table.assign(e=np.where((table["area"] == "00003") & (table["year"] == 2021), 9, 0.1))
    release(tmp_path, uncertain.query("year < 2022"), "1", model=model, publish={"suppress": "unreliable"})
    release(tmp_path, table, "2", model=model, publish=after("1", suppress="unreliable"))
    rows = published(tmp_path / "2")
    assert rows.loc[("00003", "2021"), "status"] == "suppressed"
    assert rows.xs("2022", level=1)["change"].isna().tolist() == [area == 3 for area in range(20)]


def test_releases_in_a_row_add_up_and_keep_the_past():
    """`in_a_row` checks both. To tell the coverage takes `python -m tests.validation releases`."""
    assert len(in_a_row(seed=3, releases=3, areas=9, months=10, subgroups=None)) == 3 * 9 * 5


def test_a_chain_that_starts_from_one_month_is_told_in_the_second_that_it_could_borrow_over_time(tmp_path):
    survey = labour(months=2)
    settings = survey.settings(subgroups=None, indicator=INDICATORS[-1:])
    first = survey.tables | {"survey": survey.persons.query("month == '2020-01'")}
    sae_core.save(run(first, **settings), tmp_path, release=True)
    second = run(survey.tables, **settings, publish={"after": str(tmp_path / "vintage.zip")})
    assert second.specification("m")["time"] == "none"
    assert "clearly better: it would borrow from other periods" in notes(second, "warning")


@pytest.mark.parametrize(
    ("event", "refits"),
    [(None, False), ("correct", True), ("revise_benchmark", True), ("move_area", True)],
)
def test_the_past_is_fitted_again_only_if_its_inputs_have_changed(tmp_path, monkeypatch, event, refits):
    office, runs = Office(tmp_path, first=3, revise=3), []
    office.benchmark, office.extra = "official", False
    office.release()
    if event:
        getattr(office, event)()
    office.new_period()
    monkeypatch.setattr(
        "sae_core.publish.causes.Workspace",
        lambda *given, **more: runs.append(1) or Workspace(*given, **more),
    )
    office.release()
    assert bool(runs) == refits
    assert office.revisions()["corrections"].fillna(0).any() == refits


@pytest.mark.slow
def test_a_frozen_past_gets_few_draws_and_the_new_figures_lose_nothing(tmp_path):
    office = Office(tmp_path, first=17)
    office.benchmark, office.extra = "survey", False
    office.release()
    office.new_period()
    office.write()
    following = sae_core.run(tmp_path / "a.toml")
    office.settings["publish"]["revise"] = "all"
    office.write()
    in_full = sae_core.run(tmp_path / "a.toml")
    told = [
        results.notes["message"].str.contains("up to 2022Q4 stay").any() for results in (following, in_full)
    ]
    assert told == [True, False]
    for table in ("estimates", "aggregates"):
        quick, full = (getattr(results, table).query("model != 'direct'") for results in (following, in_full))
        pd.testing.assert_frame_equal(*(each.query("period == '2024Q2'") for each in (quick, full)))
        pd.testing.assert_series_equal(quick["estimate"], full["estimate"])
        gaps = (quick["se"] / full["se"] - 1)[full["period"] < "2022Q4"]
        assert 0.01 < np.sqrt((gaps**2).mean()) < 0.09  # a standard deviation from 120 draws is 6.5% off
