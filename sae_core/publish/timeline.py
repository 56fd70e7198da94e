"""Which periods a release has when it follows another, and which of them are frozen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.time.periods import match_periods, parse_periods
from sae_core.publish.release import Release

_SETTING = "publish.after"


@dataclass(frozen=True)
class Timeline:
    names: dict[str, str]  # for each period of the last release, what it is called now
    periods: tuple[str, ...]  # all, in order
    frozen: tuple[str, ...]

    @property
    def published(self) -> tuple[str, ...]:
        return tuple(self.names.values())

    @property
    def new(self) -> tuple[str, ...]:
        return tuple(period for period in self.periods if period not in self.published)

    def after_gap(self, periods: Sequence[str]) -> list[str]:
        """Those of these `periods` that do not follow the same period among them as among all."""
        before = dict(zip(self.periods[1:], self.periods))
        return [period for earlier, period in zip([None, *periods], periods) if before.get(period) != earlier]


def timeline(last: Release, results: AnalysisResults, name: str) -> Timeline:
    """Periods that the data no longer have are frozen too. `name` is the vintage's."""
    fitted, revise = results.series[0].data.rows.periods, results.analysis.publish.revise
    _check_same_subject(last, results, name)
    names = _present_names(last.periods, fitted, name)
    published = list(names.values())
    frozen = [] if revise == "all" else published[: max(0, len(published) - int(revise))]
    return Timeline(
        names,
        _in_order(published, fitted),
        tuple(period for period in published if period in frozen or period not in fitted),
    )


def _check_same_subject(last: Release, results: AnalysisResults, name: str) -> None:
    new, areas = results.series[0].data.rows, last.series[0].rows["area"].unique().tolist()
    if len(set(areas) & set(new.areas)) < min(len(areas), len(new.areas)) / 2:
        raise InputError(
            f"{name} is a release for other areas: it has {listing(areas, most=3)}, and these data have "
            f"{listing(new.areas.tolist(), most=3)}. Choose this survey's vintage.",
            _SETTING,
        )
    if not last.by_key.keys() & {fitted.series.key for fitted in results.series}:
        raise InputError(
            f"{name} is a release of other figures: {listing([p.subject for p in last.series], most=3)}. "
            "Give the indicators the names that they had there, or follow no earlier release.",
            _SETTING,
        )
    has_new_files = not set(last.sources.values()) <= {file.digest for file in results.files}
    is_frozen = results.analysis.publish.revise == 0
    if bool(last.period) != bool(new.periods[0]) or (not last.period and is_frozen and has_new_files):
        raise InputError(
            f"To follow {name}, both releases need a period. Name its column, or revise all periods to "
            "correct the figures.",
            _SETTING,
        )


def _present_names(published: Sequence[str], fitted: Sequence[str], name: str) -> dict[str, str]:
    names = {period: period for period in published}
    if set(published) <= set(fitted):
        return names
    old, now = parse_periods(published, name), parse_periods(fitted, "The survey")
    are_alike = old.unit == now.unit and not (old.names or now.names)
    for period, place in zip(published, match_periods(old, now) if are_alike else ()):
        if place >= 0 and period not in fitted:
            names[period] = fitted[place]
    if names[published[-1]] not in fitted and not (are_alike and old.index[-1] < now.index[-1]):
        raise InputError(
            f"{name} is the release for {published[-1]}, and these data end in {fitted[-1]}. "
            "Add the later periods, or choose an earlier vintage.",
            _SETTING,
        )
    return names


def _in_order(published: Sequence[str], fitted: Sequence[str]) -> tuple[str, ...]:
    """A period that the data have lost goes by its date, or else stays behind the one that it followed."""
    periods = list(fitted)
    for place, period in enumerate(published):
        if period not in periods:
            periods.insert(periods.index(published[place - 1]) + 1 if place else 0, period)
    if len(periods) > len(fitted):
        with suppress(InputError):
            times = parse_periods(periods, "The release")
            if times.unit >= 0:
                return tuple(periods[place] for place in times.index.argsort(kind="stable"))
    return tuple(periods)
