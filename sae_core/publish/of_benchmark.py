"""What one series meets of the benchmark, and what gave way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sae_core.answers.benchmark.record import Benchmarking, Miss
from sae_core.base.words import decimals_for
from sae_core.data.areas.regions import ALL
from sae_core.publish.of_names import code_of
from sae_core.publish.release import PublishedSeries
from sae_core.publish.statement import Figure, Item, Statement, column_name, few, say

_MOST_MISSES = 50


def of_benchmark(
    record: Benchmarking | None, published: PublishedSeries, frozen: Sequence[str]
) -> Iterator[Statement]:
    if record is None:
        return
    if record.met_by == "none":
        yield say("not_benchmarked")
        return
    if record.met_by == "itself":
        yield from _of_own_figures(record, published, frozen)
    else:
        yield say("only_everyone" if record.met_by == "everyone" else "only_others")
    if frozen and frozen[-1]:
        yield say("past_years_not_met" if record.is_annual else "past_not_benchmarked", period=frozen[-1])
    if not published.series.selection:
        mean, most = (Figure(100 * move, 1, "percent") for move in (record.mean_move, record.largest_move))
        yield say("benchmark_moves", mean=mean, most=most)


def _of_own_figures(
    record: Benchmarking, published: PublishedSeries, frozen: Sequence[str]
) -> Iterator[Statement]:
    if record.group:
        yield say(f"{record.source}_by_group", grouping=column_name(record.group))
    else:
        yield say(f"{record.source}_overall")
    if record.is_scaled:
        yield say("survey_scaled")
    misses = [miss for miss in record.misses if miss.period not in frozen]
    if record.is_annual:
        yield say("benchmark_annual")
    if carried := [period for period in record.carried if period not in frozen]:
        yield say("benchmark_carried", periods=few(carried))
    if misses:
        yield say("benchmark_missed", n=len(misses))
    elif not (record.is_annual and frozen):
        yield say("benchmark_met")
    # A suppressed figure would follow from its gap.
    figures = published.aggregates.dropna(subset="estimate")
    figures = figures[figures["level"] == (record.group or ALL)]
    shown = set(zip(figures["name"], figures["period"]))
    named = [_miss(miss, record.group, published) for miss in misses if (miss.region, miss.period) in shown]
    if named and (misses[0].region, misses[0].period) in shown:
        yield replace(named[0], kind="largest_miss")
    if len(misses) > 1:
        yield from named[:_MOST_MISSES]
    if rest := named[_MOST_MISSES:]:
        yield say("more_misses", n=len(rest), gap=rest[0].values["gap"])
    if lacking := [
        place_of(record.group, region, period) for region, period in record.lacking if period not in frozen
    ]:
        yield say("benchmark_lacking", n=len(lacking), places=few(lacking))


def place_of(grouping: str | None, region: str, period: str) -> Item:
    name = say("all areas") if region == ALL else code_of(grouping or "", region)
    return say("region_in", region=name, period=period) if period else name


def _miss(miss: Miss, grouping: str | None, published: PublishedSeries) -> Statement:
    """With enough digits to show the gap."""
    size = abs(miss.published - miss.target)
    decimals, share = (
        max(published.decimals, decimals_for(np.array([size]), 1)),
        100 * size / abs(miss.target),
    )
    return say(
        "miss",
        place=place_of(grouping, miss.region, miss.period),
        published=replace(published.figure(miss.published), decimals=decimals),
        target=replace(published.figure(miss.target), decimals=decimals),
        gap=Figure(share, decimals_for(np.array([share]), 2), "percent"),
    )
