"""The statements that follow from a release alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sae_core.answers.questions.standing import sides
from sae_core.answers.status import Status
from sae_core.base.arrays import Floats, Integers
from sae_core.estimators.posterior.fit import Z95
from sae_core.publish.of_names import joined, named
from sae_core.publish.of_results import as_given
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import Figure, Item, Statement, column_name, few, on, say

_OF_STATUS = {
    Status.CAUTION: "with_caution",
    Status.UNRELIABLE: "unreliable",
    Status.SUPPRESSED: "suppressed",
    Status.NO_FIGURE: "no_figure",
}
_OF_VERDICT = {"Problem": "checks_failed", "Look": "checks_in_doubt", "Not tested": "checks_not_run"}
CHANGES = ("change", "year_change", "adjusted_change")
# What may be said of a change. Each is a kind of statement, and so is each with "year_" before it.
VERDICTS = (
    *("level", "unclear_rise", "unclear_fall", "likely_rise", "likely_fall", "clear_rise", "clear_fall"),
)


def area_name(label: str) -> Item:
    """In a sentence, a bare number would be read as a figure."""
    return say("area_code", code=label) if label.isdigit() else label


def method(published: PublishedSeries) -> Iterator[Statement]:
    if (account := published.account) is None:
        yield say("no_model")
        return
    yield say("supplied" if account.is_supplied else "borrows")
    if account.over_time:
        yield say("borrows_over_time")
    if account.covariates:
        yield say("covariates", covariates=few([column_name(name) for name in account.covariates]))
    if account.own_share > 0:
        kind = "own_share_over_time" if account.over_time else "own_share"
        yield say(kind, share=Figure(account.own_share, 0, "percent"))


def technical(published: PublishedSeries) -> Iterator[Statement]:
    if account := published.account:
        yield say("model_name", name=named(account.name))
        yield say("technical", methods=joined("and_then", [*map(named, account.technical.split("; "))]))


def reliability(release: Release, published: PublishedSeries) -> Iterator[Statement]:
    areas = published.areas_in(release.period)
    sizes, limit = areas["status"].value_counts(), as_given(release.cv_limits[0], "percent")
    yield say("reliable", n=sizes.get(Status.RELIABLE, 0), areas=len(areas), limit=limit)
    yield from (say(kind, n=sizes[status]) for status, kind in _OF_STATUS.items() if status in sizes)
    if model_only := areas["model_only"].sum():
        yield say("model_only", n=model_only)


def suppression(release: Release) -> Iterator[Statement]:
    if release.suppressed_bands:
        yield say("only_reliable" if Status.CAUTION in release.suppressed_bands else "unreliable_suppressed")
    yield from on(release.statements, "accuracy")
    tables = (table for published in release.series for table in (published.rows, published.aggregates))
    if any((table["status"] == Status.SUPPRESSED).any() for table in tables):
        yield say("subtraction")


def checks(published: PublishedSeries, briefly: bool = False) -> Iterator[Statement]:
    """Those that were not run count neither as passed nor as failed."""
    if not published.checks:
        return
    passed, skipped = (len(published.checks_with(verdict)) for verdict in ("Fine", "Not tested"))
    run = len(published.checks) - skipped
    if briefly:
        yield say("checks_passed", passed=passed, run=run)
    else:
        yield say("checks_some_run" if skipped else "checks_all_run", passed=passed, n=run)
    for verdict, kind in _OF_VERDICT.items():
        if names := published.checks_with(verdict):
            yield say(kind, checks=[say(name) for name in names])


def alarms(published: PublishedSeries) -> Iterator[Statement]:
    """What nobody may use the figures without knowing."""
    yield from on(published.statements, "alarm")
    if failed := published.checks_with("Problem"):
        yield say("failed_a_check", n=len(failed), checks=[say(name) for name in failed])


def scores(figures: pd.DataFrame, change: str) -> Floats:
    """Each change in standard errors. Figures that are rounded for reading keep theirs from before."""
    if f"{change}_score" in figures:
        return figures[f"{change}_score"].to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return figures[change].to_numpy(float) / figures[f"{change}_se"].to_numpy(float)


def _chance_of_rise(release: Release, published: PublishedSeries, change: str) -> Floats:
    """By row. Where the workbook gives that chance, it is the workbook's."""
    chance, in_period = ndtr(scores(published.rows, change)), published.rows["period"] == release.period
    if change == "change" and "p_rise" in published.answers:
        chance[in_period] = published.answers["p_rise"].reindex(range(in_period.sum()))
    return chance


def _verdicts(
    published: PublishedSeries, figures: pd.DataFrame, change: str, chance: Floats | None = None
) -> Integers:
    """Positions in `VERDICTS`, and -1 where there is no change."""
    size, se = (figures[name].to_numpy(float) for name in (change, f"{change}_se"))
    is_clear = np.abs(scores(figures, change)) > Z95
    sureness = 2 * is_clear if chance is None else np.isin(sides(chance), (0, 2)) * (1 + is_clear)
    is_level = np.abs(size) * 10**published.decimals <= 0.5
    return np.select([~np.isfinite(size + se), is_level], [-1, 0], 1 + 2 * sureness + (size < 0))


def verdicts_on_regions(published: PublishedSeries) -> dict[str, Integers]:
    """Columns for the `aggregates`. A change is clear, or else may be chance."""
    regions = published.aggregates
    return {f"{name}_verdict": _verdicts(published, regions, name) for name in CHANGES if name in regions}


def verdicts_on_areas(release: Release, published: PublishedSeries) -> dict[str, Integers]:
    """Columns for the `rows`. A change that is not clear may be likely, as the `movers` count it."""
    chances = {name: _chance_of_rise(release, published, name) for name in CHANGES if name in published.rows}
    return {f"{name}_verdict": _verdicts(published, published.rows, name, p) for name, p in chances.items()}


def latest(release: Release, published: PublishedSeries) -> Iterator[Statement]:
    """The overall figure and its changes. With a season, the change on the period is the adjusted one."""
    judged = replace(published, aggregates=published.aggregates.assign(**verdicts_on_regions(published)))
    whole, before = judged.aggregates_in(release.period).iloc[0], release.period_before
    if before is None or np.isnan(whole["estimate"]):
        return

    def change(name: str, prefix: str = "", **values: str) -> Iterator[Statement]:
        if (verdict := whole.get(f"{name}_verdict", -1)) >= 0:
            size, se = published.difference(abs(whole[name])), published.error(whole[f"{name}_se"])
            yield say(prefix + VERDICTS[verdict], size=size, se=se, **values)

    figure = published.figure(whole["estimate"])
    if np.isfinite(whole.get("adjusted", np.nan)):
        yield say("overall_adjusted", period=release.period, figure=published.figure(whole["adjusted"]))
        yield from change("adjusted_change", before=before)
        if np.isfinite(whole.get("trend", np.nan) + whole.get("trend_se", np.nan)):
            yield say("trend", figure=published.figure(whole["trend"]), se=published.error(whole["trend_se"]))
        yield say("unadjusted", figure=figure)
    else:
        yield say("overall", period=release.period, figure=figure)
        yield from change("change", before=before)
    yield from change("year_change", "year_")


def movers(release: Release, published: PublishedSeries) -> Iterator[Statement]:
    """The areas that likely rose or fell: with a season, by the adjusted change."""
    if release.period_before is None:
        return
    areas, in_period = published.areas_in(release.period), published.rows["period"] == release.period
    is_adjusted = "adjusted_change" in areas and areas["adjusted_change"].notna().any()
    name = "adjusted_change" if is_adjusted else "change"
    change, chance = areas[name], _chance_of_rise(release, published, name)[in_period][areas.index]
    rose, unsure, fell = (change[sides(chance) == side] for side in range(3))
    if np.isnan(chance).all():
        return
    yield say(
        ("movers" if len(rose) + len(fell) else "no_movers") + ("_adjusted" if is_adjusted else ""),
        n=len(rose) + len(unsure) + len(fell),
        rose=len(rose),
        fell=len(fell),
        unsure=len(unsure),
        before=release.period_before,
        period=release.period,
    )
    for kind, moved in (("largest_rises", rose), ("largest_falls", fell)):
        largest = moved.sort_values(key=abs, ascending=False, kind="stable").head(3)
        areas_named = [
            say(
                "with_detail",
                name=area_name(areas["label"][area]),
                detail=published.difference(size, signed=True),
            )
            for area, size in largest.items()
        ]
        if areas_named:
            yield say(kind, n=len(areas_named), areas=areas_named)


def left_out(whole: pd.Series, areas: pd.DataFrame) -> Iterator[Statement]:
    """What the overall figure, the highest and the lowest do not cover."""
    if whole["lacking"] and np.isfinite(whole["estimate"]):
        lacking, counted = int(whole["lacking"]), int(whole["areas"])
        yield say("overall_lacks_areas", lacking=lacking, areas=counted + lacking)
    sizes = {
        "areas_suppressed": (areas["status"] == Status.SUPPRESSED).sum(),
        "areas_without_figure": (areas["status"] == Status.NO_FIGURE).sum(),
        "areas_without_sample": areas["model_only"].sum(),
    }
    if kinds := [say(kind, n=size) for kind, size in sizes.items() if size]:
        yield say("ends_leave_out", areas=kinds)
