"""The quality report: what the release says of itself, and then the office, under SIMS's headings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sae_core.analysis.office_settings import CONCEPTS
from sae_core.answers.status import Status
from sae_core.data.areas.regions import ALL
from sae_core.present.export.pages import rendered
from sae_core.present.release import wording
from sae_core.present.release.masthead import masthead
from sae_core.present.release.wording import about, by_subject
from sae_core.present.typeset import sheet_html
from sae_core.publish import of_figures
from sae_core.publish.of_names import joined
from sae_core.publish.of_results import without_folder
from sae_core.publish.release import CAUSE_IN_WORDS, PublishedSeries, Release
from sae_core.publish.statement import Figure, column_name, few, paragraph, say, worded, words

_MOST_REVISIONS = 10
Rows = list[list[str]]


def quality_report(release: Release) -> bytes:
    leads, every, revisions = release.leads, release.series, release.revisions
    benchmark = wording.of_benchmark(every) or (
        [] if _is_saved_in_words(release) else [words("not_benchmarked")]
    )
    sections = [
        _section("What is measured", [*_measured(release, leads), *by_subject(leads, about("definition"))]),
        _section(
            "Sources",
            [release.source(), *by_subject(leads, about("sample"))],
            release.steps,
            [
                [words("File"), words("SHA-256")],
                *([without_folder(file), digest] for file, digest in release.sources.items()),
            ],
        ),
        _section(
            "Method",
            [
                *by_subject(leads, of_figures.method, of_figures.technical),
                _software(release),
            ],
        ),
        _section(
            "Accuracy",
            [
                words("intervals"),
                *by_subject(leads, wording.quality(release)),
                paragraph(of_figures.suppression(release)),
            ],
            [
                *by_subject(every, of_figures.alarms, about("warning")),
                *([words("far_move")] if release.flags else []),
            ],
            _accuracy(release),
        ),
        _section(
            "Coherence",
            [*benchmark, *wording.of_sums(every), *release.rounding],
            by_subject(every, about("misses")),
        ),
        _section(
            "Comparability over time",
            [_span(release), *by_subject(leads, about("over_time"), about("change_caveat")), *release.breaks],
        ),
        _section(
            "Revisions",
            [revisions.finding, *revisions.remarks] if revisions else [words("first_release")],
            table=_largest_revisions(release),
        ),
    ]
    stated = release.imprint.concepts
    sections += [
        _section(title, stated[title].splitlines()) for title in CONCEPTS.values() if title in stated
    ]
    if headings := [say(title) for title in CONCEPTS.values() if title not in stated]:
        sections.append(
            _section("Other information", [words("not_stated", headings=joined("and_then", headings))])
        )
    above = words("column_of", subject=words("Quality report"), column=release.title)
    return rendered(
        "quality.html",
        office=replace(masthead(release), contact=""),  # which has its own section
        title=release.main_heading,
        above=above if release.title else words("Quality report"),
        sections=sections,
        sheets=_sheets(release),
    )


def _software(release: Release) -> str:
    packages, _, digest = release.software.replace(" (not installed)", "").partition(", code ")
    return words(
        "software", software=say("code_digest", packages=packages, digest=digest) if digest else packages
    )


def _sheets(release: Release) -> list[tuple[str, str]]:
    """Each under its heading. Indicators that come from one model of households share a sheet."""
    subjects: dict[str, list[str]] = {}
    for published in release.series:
        if published.account and published.account.sheet:
            subjects.setdefault(sheet_html(published.account.sheet), []).append(published.subject)
    title = words("Model sheet")
    return [
        (words("column_of", subject=title, column=few(names)) if len(subjects) > 1 else title, sheet)
        for sheet, names in subjects.items()
    ]


def _is_saved_in_words(release: Release) -> bool:
    """Then its sums say whether it is benchmarked."""
    return any(statement.kind == "saved_sums" for p in release.series for statement in p.statements)


def _section(
    title: str, text: list[str], points: Sequence[str] = (), table: Rows | None = None
) -> dict[str, object]:
    return {"title": words(title), "text": list(filter(None, text)), "points": points, "table": table}


def _measured(release: Release, leads: Sequence[PublishedSeries]) -> list[str]:
    subjects = [say("with_detail", name=lead.subject, detail=say(lead.unit)) for lead in leads]
    said = [words("measured", subjects=few(subjects), n=len(leads[0].areas_in(release.period)))]
    if len(release.groups.columns):
        said.append(words("grouped", groupings=[column_name(name) for name in release.groups]))
    if len(release.subgroups) > 1:
        said.append(words("subgroups", subgroups=joined("and_then", list(release.subgroups))))
    return said + wording.missing(release)


def _accuracy(release: Release) -> Rows:
    headings = ("Series", "Median CV (%)", "Reliable", "With caution", "Unreliable or suppressed")
    rows = [[words(heading) for heading in (*headings, "Checks of the model")]]
    for published in release.series:
        areas = published.areas_in(release.period)
        bands = ([Status.RELIABLE], [Status.CAUTION], [Status.UNRELIABLE, Status.SUPPRESSED])
        cv = worded(Figure(np.nanmedian(areas["cv"]))) if areas["cv"].notna().any() else ""
        sizes = [worded(int(areas["status"].isin(band).sum())) for band in bands]
        rows.append([published.subject, cv, *sizes, wording.checks_in_brief(published)])
    return rows


def _span(release: Release) -> str:
    if len(periods := release.periods) == 1:
        return words("one_period")
    return words("periods", periods=len(periods), first=periods[0], last=periods[-1])


def _largest_revisions(release: Release) -> Rows | None:
    if not release.revisions or release.revisions.moved.empty:
        return None
    series = release.by_key
    rows = [[words(heading) for heading in ("Largest revisions", "Period", "Before", "After", "Main cause")]]
    for _, row in release.revisions.moved.head(_MOST_REVISIONS).iterrows():
        published, cause = series[row["series"]], words(CAUSE_IN_WORDS[row["cause"]])
        name = words("All areas") if row["level"] == ALL else row["label"]
        if len(series) > 1:
            name = words("column_of", subject=name, column=published.subject)
        figures = (published.text(row[when]) for when in ("before", "after"))
        rows.append([name, worded(row["period"]), *figures, cause])
    return rows
