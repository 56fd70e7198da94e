"""What came or went since the last release, and where the frozen past was made under other rules."""

from collections.abc import Callable, Iterator, Sequence

from sae_core.data.areas.regions import ALL
from sae_core.publish.basis import Basis
from sae_core.publish.of_names import code_of
from sae_core.publish.release import Release
from sae_core.publish.statement import Item, Statement, as_percent, few, say
from sae_core.publish.timeline import Timeline


def comings_and_goings(last: Release, new: Release, fitted: Release, time: Timeline) -> Iterator[Statement]:
    """`fitted` is the `new` release before the past was put back."""

    def areas(release: Release) -> dict[object, Item]:
        return {area: area for area in release.series[0].areas_in(release.periods[-1])["area"]}

    def regions(release: Release) -> dict[object, Item]:
        return {region: code_of(*region) for region in release.bases[release.periods[-1]].regions}

    def series(release: Release) -> dict[object, Item]:
        return {published.series.key: published.name for published in release.series}

    for noun, listed in (("areas", areas), ("regions", regions), ("series", series)):
        before, now = listed(last), listed(new)
        for move, these, others in (("new", now, before), ("gone", before, now)):
            if names := [name for key, name in these.items() if key not in others]:
                yield say(f"{move}_{noun}", n=len(names), names=few(names))
    if waiting := [published.name for key, published in fitted.by_key.items() if key not in new.by_key]:
        yield say("series_waiting", names=few(waiting))
    elif time.frozen and new.by_key.keys() - last.by_key.keys():
        yield say("series_without_past")
    if late := [p for p in time.new if time.periods.index(p) < time.periods.index(time.published[-1])]:
        yield say("late_periods", periods=few(late))


def breaks(release: Release) -> Iterator[Statement]:
    """What a release says of its rules holds for its own period. These are the exceptions."""
    present = release.bases[release.period]

    def others(rule: Callable[[Basis], object]) -> list[str]:
        return [period for period, basis in release.bases.items() if rule(basis) != rule(present)]

    kinds = {published.is_count for published in release.by_key.values()}
    for kind, periods in (
        ("other_rounding", others(lambda basis: [basis.step(is_count) for is_count in kinds])),
        ("other_suppression", others(lambda basis: basis.suppressed_bands)),
        ("other_limits", others(lambda basis: basis.cv_limits)),
        ("other_sums", others(lambda basis: basis.adds_up) if present.adds_up else []),
    ):
        if periods:
            yield say(kind, periods=_spans(periods, release.periods))
    if periods := others(lambda basis: basis.level):
        level = as_percent(release.bases[periods[0]].level)
        yield say("other_level", periods=_spans(periods, release.periods), former=level)
    for lead in release.leads:
        name, usual = lead.series.indicator, present.definitions.get(lead.series.indicator)
        if periods := [
            p for p, basis in release.bases.items() if basis.definitions.get(name, usual) != usual
        ]:
            yield say("other_definition", subject=lead.what, periods=_spans(periods, release.periods))
    usual_members = present.regions
    changed: dict[tuple[str, str], list[str]] = {}
    for period, basis in release.bases.items():
        for region, members in basis.regions.items():
            if usual_members.get(region, members) != members:
                changed.setdefault(region, []).append(period)
    for periods in dict.fromkeys(map(tuple, changed.values())):  # type: ignore[assignment]
        names = [
            say("the whole") if key[0] == ALL else code_of(*key)
            for key in changed
            if tuple(changed[key]) == periods
        ]
        yield say("other_members", regions=few(names), periods=_spans(periods, release.periods))


def _spans(periods: Sequence[str], every: Sequence[str]) -> list[Item]:
    """With each unbroken run as its first and last."""
    runs: list[list[str]] = []
    for period in periods:
        if runs and every.index(period) == every.index(runs[-1][-1]) + 1:
            runs[-1].append(period)
        else:
            runs.append([period])
    return few([say("range", lower=run[0], upper=run[-1]) if len(run) > 1 else run[0] for run in runs])
