"""A few pages for a director, with a section for each indicator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sae_core.answers.questions.standing import sides
from sae_core.answers.status import Status
from sae_core.base.problems import count, listing
from sae_core.present.export.pages import rendered
from sae_core.present.release import wording
from sae_core.present.release.geography import Geography
from sae_core.present.release.marks import FAILED, explained, marks_of, marks_used
from sae_core.present.release.print_map import print_map
from sae_core.publish.release import PublishedSeries, Release

_MOST_GROUPS, _MOST_MAPS, _MOST_WARNINGS = 20, 4, 6


def summary(release: Release, geography: Geography | None, digests: Mapping[str, str]) -> bytes:
    """`digests` are those of the release's other files."""
    leads = [family[0] for family in release.indicators]
    sections = [
        _section(release, family, geography if place < _MOST_MAPS else None)
        for place, family in enumerate(release.indicators)
    ]
    used = marks_used(
        *(lead.areas_in(release.period) for lead in leads),
        *(published.aggregates_in(release.period) for published in release.series),
    )
    if any(published.checks_with("Problem") for published in release.series):
        used.append(FAILED)
    warnings = wording.by_subject(
        [(lead.subject, text) for lead in leads for text in lead.warnings], len(leads)
    )
    all_warnings = {text for published in release.series for text in published.warnings}
    return rendered(
        "summary.html",
        title=release.main_heading,
        above=release.title,
        source=release.source(),
        alarms=_alarms(release),
        overview=[_overall(release, lead) for lead in leads] if len(leads) > 1 else [],
        sections=sections,
        key={mark: explained(mark) for mark in used},
        intervals=wording.INTERVALS,
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=len(all_warnings) - len(warnings[:_MOST_WARNINGS]),
        method=wording.by_subject(
            [(lead.subject, " ".join(wording.method(lead))) for lead in leads], len(leads)
        ),
        digests=digests,
        revisions=release.revisions.finding if release.revisions else "",
        remarks=[
            *wording.by_subject([(p.subject, t) for p in leads for t in p.coherence], len(leads)),
            *release.rounding,
        ],
    )


def _alarms(release: Release) -> list[str]:
    statements = [(published.subject, text) for published in release.series for text in published.alarms]
    for published in release.series:
        if failed := published.checks_with("Problem"):
            text = f"The model failed its check of {wording.with_and(failed)}. Treat its figures with care."
            statements.append((published.subject, text))
    missing = [f"There are no figures for {title}." for title in release.missing]
    return wording.by_subject(statements, len(release.series)) + missing


def _section(release: Release, family: list[PublishedSeries], geography: Geography | None) -> dict[str, Any]:
    lead, *subgroups = family
    areas, aggregates = lead.areas_in(release.period), lead.aggregates_in(release.period)
    ranked = areas.dropna(subset="estimate").sort_values("estimate", ascending=False, kind="stable")
    ranked = ranked.rename(columns={"label": "name"})
    few = min(10 if len(release.indicators) == 1 else 5, len(ranked) // 2)
    ends = {"The highest": ranked.head(few), "The lowest": ranked.tail(few).iloc[::-1]} if few else {}
    listed = pd.concat([ranked.head(0), *ends.values()])
    level = next(iter(release.groups), "")
    regions = aggregates[aggregates["level"] == level].sort_values("estimate", ascending=False)
    return {
        "subject": lead.subject,
        "headlines": _headlines(lead, aggregates.iloc[0], ranked),
        "latest": _latest(release, lead, aggregates.iloc[0]),
        "caveats": _caveats(aggregates.iloc[0], areas),
        "map": print_map(release, lead, geography.layout, with_title=False) if geography else None,
        "change": _change(release, lead),
        "ends": {title: _bars(lead, table, listed) for title, table in ends.items()},
        "level": level.replace("_", " "),
        "regions": _bars(lead, regions.head(_MOST_GROUPS), regions),
        "more_regions": max(0, len(regions) - _MOST_GROUPS),
        "subgroups": [_overall(release, subgroup) for subgroup in subgroups],
        "over_time": " ".join(lead.over_time),
        "trust": f"{wording.reliability(release, lead)} {wording.checks(lead)}",
    }


def _marked(published: PublishedSeries, row: pd.Series) -> str:
    """A figure that stands alone carries its series' mark too."""
    parts = [published.text(row["estimate"]), marks_of(row.to_frame().T.infer_objects())[0]]
    if published.checks_with("Problem") and np.isfinite(row["estimate"]):
        parts.append(FAILED)
    return " ".join(filter(None, parts))


def _headlines(published: PublishedSeries, whole: pd.Series, ranked: pd.DataFrame) -> list[tuple[str, ...]]:
    rows = [("Overall", whole)]
    if len(sampled := ranked[~ranked["model_only"]]) > 1:
        highest, lowest = sampled.iloc[0], sampled.iloc[-1]
        rows += [(f"Highest: {highest['name']}", highest), (f"Lowest: {lowest['name']}", lowest)]
    return [
        (label, _marked(published, row), published.interval(row["lower"], row["upper"]))
        for label, row in rows
    ]


def _latest(release: Release, published: PublishedSeries, whole: pd.Series) -> str:
    """The overall figure and its changes, each with whether it is more than chance."""
    if release.period_before is None or np.isnan(whole["estimate"]):
        return ""
    said = [f"In {release.period} the overall figure is {published.text(whole['estimate'])}."]
    if np.isfinite(whole.get("adjusted", np.nan)):
        said.append(f"Adjusted for the season it is {published.text(whole['adjusted'])}.")
    for name, since in {"change": release.period_before, "year_change": "a year before"}.items():
        change, se = whole.get(name, np.nan), whole.get(f"{name}_se", np.nan)
        if np.isfinite(change + se):
            size = f"{abs(change):,.{published.decimals}f}" + (" points" if published.is_percent else "")
            is_level = round(abs(change), published.decimals) == 0
            move = "level with" if is_level else f"{size} {'above' if change > 0 else 'below'}"
            verdict = (
                "" if is_level else ", a clear change" if abs(change) > 1.96 * se else ", which may be chance"
            )
            said.append(f"It is {move} {since}{verdict}.")
    return " ".join(said)


def _caveats(whole: pd.Series, areas: pd.DataFrame) -> str:
    said = [f"On the overall figure: {whole['note']}."] if whole["note"] else []
    left_out = {
        "with a suppressed figure": (areas["status"] == Status.SUPPRESSED).sum(),
        "with no figure": (areas["status"] == Status.NO_FIGURE).sum(),
        "with no usable sample": areas["model_only"].sum(),
    }
    if kinds := [f"{count(size, 'area')} {kind}" for kind, size in left_out.items() if size]:
        said.append(
            f"“Highest” and “Lowest” leave out {wording.with_and(kinds)}. Those may be higher or lower."
        )
    return " ".join(said)


def _bars(published: PublishedSeries, table: pd.DataFrame, scale: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of a table, each with its interval placed on the common `scale`, in percent of its width."""
    ends = scale[["lower", "estimate", "upper"]].to_numpy(float)
    low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0, 1)
    places = (table[["lower", "estimate", "upper"]].to_numpy(float) - low) / (high - low or 1)
    lacking = table.get("lacking", np.zeros(len(table), int))
    return [
        {
            "name": row.name,
            "figure": published.text(row.estimate),
            "interval": published.interval(row.lower, row.upper),
            "marks": f"{marks} (lacks {count(lacks, 'area')})" if lacks else marks,
            "bar": (4 + 92 * place).round().astype(int).tolist() if np.isfinite(place).all() else None,
        }
        for row, marks, lacks, place in zip(table.itertuples(), marks_of(table), lacking, places)
    ]


def _overall(release: Release, published: PublishedSeries) -> dict[str, str]:
    whole = published.aggregates_in(release.period).iloc[0]
    statuses = published.areas_in(release.period)["status"]
    publishable = statuses.isin([Status.RELIABLE, Status.CAUTION]).sum()
    reservations = wording.reservations(published) or "None failed"
    return {
        "subject": published.subject,
        "figure": _marked(published, whole),
        "interval": published.interval(whole["lower"], whole["upper"]),
        "areas": f"{publishable:,} of {len(statuses):,}",
        "checks": reservations if published.account else "No model",
    }


def _change(release: Release, published: PublishedSeries) -> list[str]:
    before = release.period_before
    if before is None:
        return []
    said = []
    areas = published.areas_in(release.period).join(published.answers)
    side = sides(areas["p_rise"].to_numpy())
    rose, unsure, fell = (areas[side == number] for number in range(3))
    compared = count(len(rose) + len(unsure) + len(fell), "area")
    said.append(
        f"Of {compared}, {len(rose):,} likely rose from {before} to {release.period}, and {len(fell):,} "
        f"likely fell. For {len(unsure):,}, the data cannot tell."
    )
    unit = " points" if published.is_percent else ""
    for word, moved in (("rise", rose), ("fall", fell)):
        largest = moved.sort_values("change", key=abs, ascending=False, kind="stable").head(3)
        named = [
            f"{row.label} ({row.change:+z,.{published.decimals}f}{unit})" for row in largest.itertuples()
        ]
        if named:
            said.append(f"The largest likely {word if len(named) == 1 else word + 's'}: {listing(named)}.")
    chance = (
        f"“Likely” means a chance of at least 9 in 10, so among {compared} a few of these will be chance."
    )
    return [" ".join(said), f"{chance} {published.change_caveat}"]
