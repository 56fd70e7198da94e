"""A few pages for a director, with a section for each indicator. Its script adds a page for each area."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sae_core.answers.status import Status
from sae_core.present.export.pages import rendered
from sae_core.present.release import wording
from sae_core.present.release.explorer.data import explorer_data
from sae_core.present.release.explorer.script import script
from sae_core.present.release.geography import Geography
from sae_core.present.release.map_classes import HATCH
from sae_core.present.release.marks import FAILED, key, marks_of, marks_used
from sae_core.present.release.masthead import masthead
from sae_core.present.release.shaded_map import ShadedMap
from sae_core.present.release.wording import about, by_subject
from sae_core.publish import of_figures
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import column_name, on, paragraph, say, words

_MOST_GROUPS, _MOST_MAPS = 20, 4
_MOST_BYTES = 4_800_000


def summary(release: Release, geography: Geography | None, digests: Mapping[str, str]) -> bytes:
    """`digests` are those of the release's other files."""
    leads = release.leads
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
    page = partial(
        rendered,
        "summary.html",
        office=masthead(release),
        title=release.main_heading,
        above=release.title,
        source=release.source(),
        alarms=by_subject(release.series, of_figures.alarms) + wording.missing(release),
        overview=[_overall(release, lead) for lead in leads] if len(leads) > 1 else [],
        sections=sections,
        key=key(used),
        suppression=paragraph(of_figures.suppression(release)),
        warnings=by_subject(leads, about("warning")),
        method=[
            *by_subject(leads, of_figures.method),
            *wording.of_benchmark(release.series),
            *wording.of_sums(leads),
            *release.breaks,
            *release.rounding,
        ],
        digests=digests,
        revisions=release.revisions.finding if release.revisions else "",
        hatch=HATCH,
        script=script(),
    )
    room = _MOST_BYTES - len(page(data=""))
    return page(data=explorer_data(release, geography is not None, room))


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
        "series": release.series.index(lead),
        "definition": paragraph(on(lead.statements, "definition")),
        "latest": paragraph(of_figures.latest(release, lead)),
        "is_seasonal": "adjusted" in aggregates,
        "headlines": _headlines(lead, aggregates.iloc[0], ranked),
        "caveats": paragraph(of_figures.left_out(aggregates.iloc[0], areas)),
        "map": ShadedMap.of(release, lead, geography.layout) if geography else None,
        "movers": paragraph(of_figures.movers(release, lead)),
        "over_time": paragraph([say("likely"), *on(lead.statements, "change_caveat", "over_time")]),
        "ends": {words(title): _bars(lead, table, listed) for title, table in ends.items()},
        "level": column_name(level),
        "regions": _bars(lead, regions.head(_MOST_GROUPS), regions),
        "more_regions": max(0, len(regions) - _MOST_GROUPS),
        "subgroups": [_overall(release, subgroup) for subgroup in subgroups],
        "trust": paragraph(wording.quality(release)(lead)),
    }


def _alone(published: PublishedSeries, row: pd.Series) -> dict[str, str]:
    """A figure that stands alone carries its series' mark too."""
    marks = [marks_of(row.to_frame().T.infer_objects())[0]]
    if published.checks_with("Problem") and np.isfinite(row["estimate"]):
        marks.append(words(FAILED))
    return {
        "figure": published.text(row["estimate"]),
        "marks": " ".join(filter(None, marks)),
        "interval": published.interval(row["lower"], row["upper"]),
    }


def _headlines(published: PublishedSeries, whole: pd.Series, ranked: pd.DataFrame) -> list[dict[str, str]]:
    rows = {words("Overall"): whole}
    if len(sampled := ranked[~ranked["model_only"]]) > 1:
        for kind, row in (("highest", sampled.iloc[0]), ("lowest", sampled.iloc[-1])):
            rows[words(kind, area=of_figures.area_name(row["name"]))] = row
    return [{"label": label, **_alone(published, row)} for label, row in rows.items()]


def _bars(published: PublishedSeries, table: pd.DataFrame, scale: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of a table, each with its interval placed on the common `scale`, in percent of its width."""
    ends = scale[["lower", "estimate", "upper"]].to_numpy(float)
    low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0, 1)
    places = (table[["lower", "estimate", "upper"]].to_numpy(float) - low) / (high - low or 1)
    lacking = table.get("lacking", np.zeros(len(table), int))
    return [
        {
            "name": row.name,
            "code": getattr(row, "area", ""),
            "figure": published.text(row.estimate),
            "interval": published.interval(row.lower, row.upper),
            "marks": f"{marks} {words('lacks', n=int(lacks))}" if lacks else marks,
            "bar": (4 + 92 * place).round().astype(int).tolist() if np.isfinite(place).all() else None,
        }
        for row, marks, lacks, place in zip(table.itertuples(), marks_of(table), lacking, places)
    ]


def _overall(release: Release, published: PublishedSeries) -> dict[str, str]:
    whole = published.aggregates_in(release.period).iloc[0]
    statuses = published.areas_in(release.period)["status"]
    publishable = statuses.isin([Status.RELIABLE, Status.CAUTION]).sum()
    return {
        "subject": published.subject,
        **_alone(published, whole),
        "areas": words("part_of", part=publishable, whole=len(statuses)),
        "checks": wording.checks_in_brief(published),
    }
