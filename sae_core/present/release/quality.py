"""The quality report, under the headings of the European statistical system's SIMS."""

from collections.abc import Callable, Iterable

import numpy as np

from sae_core.answers.status import Status
from sae_core.base.problems import count, listing
from sae_core.present.export.pages import rendered
from sae_core.present.release import wording
from sae_core.publish.release import CAUSES, PublishedSeries, Release

_MOST_REVISIONS = 10
Rows = list[list[str]]


def quality_report(release: Release) -> bytes:
    leads = [family[0] for family in release.indicators]

    def each(say: Callable[[PublishedSeries], Iterable[str]], of: list[PublishedSeries] = leads) -> list[str]:
        return wording.by_subject([(p.subject, text) for p in of for text in say(p) if text], len(of))

    every, revisions = list(release.series), release.revisions
    sections = [
        _section("What is measured", _measured(release, leads)),
        _section(
            "Sources",
            [release.source(), *each(lambda p: [p.sample])],
            [*release.steps],
            [["File", "SHA-256"], *map(list, release.sources.items())],
        ),
        _section("Method", [*each(wording.method), *each(_model), f"Software: {release.software}."]),
        _section(
            "Accuracy",
            [
                wording.INTERVALS,
                *each(lambda p: [wording.reliability(release, p), wording.checks(p)]),
                _suppression(release),
            ],
            [*release.flags, *each(_failed_checks), *each(lambda p: p.alarms + p.warnings, every)],
            _accuracy(release),
        ),
        _section(
            "Coherence",
            [*each(lambda p: p.coherence), *release.rounding] or ["The figures are not benchmarked."],
        ),
        _section(
            "Comparability over time", [_span(release), *each(lambda p: [*p.over_time, p.change_caveat])]
        ),
        _section(
            "Revisions",
            [revisions.finding, *revisions.remarks]
            if revisions
            else ["This release follows no earlier one."],
            table=_largest_revisions(release),
        ),
    ]
    return rendered("quality.html", title=release.main_heading, above=release.title, sections=sections)


def _section(
    title: str, text: list[str], points: list[str] | None = None, table: Rows | None = None
) -> dict[str, object]:
    return {"title": title, "text": list(filter(None, text)), "points": points, "table": table}


def _measured(release: Release, leads: list[PublishedSeries]) -> list[str]:
    what = listing([f"{lead.subject} ({lead.unit})" for lead in leads])
    said = [f"{what}, for {count(len(leads[0].areas_in(release.period)), 'area')}."]
    if len(release.groups.columns):
        said.append(
            "The areas are also grouped by "
            f"{wording.with_and([c.replace('_', ' ') for c in release.groups])}."
        )
    if len(release.subgroups) > 1:
        said.append(f"The figures are given for: {'; '.join(release.subgroups)}.")
    return said + [f"There are no figures for {title}." for title in release.missing]


def _model(published: PublishedSeries) -> list[str]:
    return [f"The published model is called “{published.account.name}”."] if published.account else []


def _failed_checks(published: PublishedSeries) -> list[str]:
    return [
        f"{check.name}: {check.finding}" for check in published.checks if check.verdict in ("Look", "Problem")
    ]


def _suppression(release: Release) -> str:
    bands = " or ".join(f"“{band}”" for band in release.suppressed_bands)
    return f"Figures that would be marked {bands} are suppressed." if bands else ""


def _accuracy(release: Release) -> Rows:
    rows = [
        [
            "Series",
            "Median CV (%)",
            "Reliable",
            "With caution",
            "Unreliable or suppressed",
            "Checks of the model",
        ]
    ]
    for published in release.series:
        areas = published.areas_in(release.period)
        bands = ([Status.RELIABLE], [Status.CAUTION], [Status.UNRELIABLE, Status.SUPPRESSED])
        cv = f"{np.nanmedian(areas['cv']):.0f}" if areas["cv"].notna().any() else ""
        sizes = [f"{areas['status'].isin(band).sum():,}" for band in bands]
        checks = (wording.reservations(published) or "None failed") if published.account else "No model"
        rows.append([published.subject, cv, *sizes, checks])
    return rows


def _span(release: Release) -> str:
    if len(release.periods) == 1:
        return "The release covers one period."
    return (
        f"The release covers {len(release.periods)} periods, from {release.periods[0]} to "
        f"{release.periods[-1]}."
    )


def _largest_revisions(release: Release) -> Rows | None:
    if not release.revisions or release.revisions.table.empty:
        return None
    series, has_several = (
        {published.series.key: published for published in release.series},
        len(release.series) > 1,
    )
    rows = [["Largest revisions", "Period", "Before", "After", "Main cause"]]
    for _, row in release.revisions.table.head(_MOST_REVISIONS).iterrows():
        published, cause = series[row["series"]], wording.in_words(row[CAUSES].abs().idxmax())
        name = f"{row['label']}: {published.subject}" if has_several else row["label"]
        rows.append([name, row["period"], published.text(row["before"]), published.text(row["after"]), cause])
    return rows
