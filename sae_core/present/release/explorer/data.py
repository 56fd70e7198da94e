"""The figures of the area pages, and every verdict on them. The script only looks them up.

A place is an area, a region or the whole, and a column has one entry for each place. A figure is a whole
number of its last printed digit, so the page holds no digit that it does not show.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sae_core.answers.status import Status
from sae_core.base.arrays import Floats, Integers
from sae_core.base.aside import may_be_set_aside, set_aside
from sae_core.data.areas.regions import ALL
from sae_core.present.release.explorer.script import as_json
from sae_core.present.release.map_classes import MapClasses, fills
from sae_core.present.release.marks import FAILED, MEANINGS, key, marks_of
from sae_core.present.release.wording import in_words
from sae_core.publish import of_figures
from sae_core.publish.catalogue import BY_TOPIC
from sae_core.publish.language import spoken
from sae_core.publish.release import AREAS, PublishedSeries, Release
from sae_core.publish.rounding import in_last_digits
from sae_core.publish.statement import as_percent, on, paragraph, pattern, worded, words

_STANDINGS = list(product(Status, (False, True)))  # a status, and whether the figure is the model's alone
_IS_SUPPRESSED = np.array([status == Status.SUPPRESSED for status, _ in _STANDINGS])
_OF_STATUS = {
    Status.RELIABLE: "is_reliable",
    Status.CAUTION: "is_with_caution",
    Status.UNRELIABLE: "is_unreliable",
    Status.SUPPRESSED: "is_suppressed",
    Status.NO_FIGURE: "is_no_figure",
}
_SAID_BY_SCRIPT = (
    *BY_TOPIC["area_page"],
    *(prefix + verdict for prefix in ("", "year_") for verdict in of_figures.VERDICTS),
    *("in_percent", "in_points", "range", "titled_in", "unadjusted", "interval", "interval_heading"),
    *("Not adjusted for the season", "with_detail", "Period", "Code", "about", "likely"),
)
Column = list[int | None]


def explorer_data(release: Release, has_map: bool, room: int) -> str:
    """As JSON of about `room` bytes at most. The release's own period is always whole."""
    places = _places(release)
    series = [
        set_aside(_Series(release, p, places.index, has_map), len(release.series)) for p in release.series
    ]
    data = {
        "words": {kind: pattern(kind) for kind in _SAID_BY_SCRIPT},
        "symbols": spoken().symbols,
        "verdicts": of_figures.VERDICTS,
        "standings": _standings(),
        "marksKey": key(list(MEANINGS)),
        "periodCodes": release.periods,
        "periods": list(map(worded, release.periods)),
        "levels": [worded(as_percent(release.bases[period].level)) for period in release.periods],
        "period": release.periods.index(release.period),
        "codes": [code for level, code in places.index if level == AREAS],
        "names": places.tolist(),
        "whole": places.index.tolist().index((ALL, ALL)),
        "groupings": _groupings(release, places.index),
        "series": [one.about() for one in series],
    }
    return as_json(data | _what_fits(release, series, room - _size(data)))


def _size(value: Any) -> int:
    return len(as_json(value).encode())


def _what_fits(release: Release, series: Sequence["_Series"], room: int) -> dict[str, Any]:
    """The first to go are the other periods' changes and errors, and then the periods furthest away."""
    lead = release.periods.index(release.period)
    nearest_first = sorted(range(len(release.periods)), key=lambda period: abs(period - lead))
    figures: dict[int, list[dict[str, Any]]] = {}
    details = {lead: [one.details(lead) for one in series]}
    room -= _size(details)
    for period in nearest_first:
        of_period = [one.figures(period) for one in series]
        if (room := room - _size(of_period)) < 0 and figures:
            break
        figures[period] = of_period
    for period in nearest_first[1:]:
        details[period] = [one.details(period) for one in series]
        if (room := room - _size(details[period])) < 0:
            details = {lead: details[lead]}
            break
    first, last = (release.periods[end(figures)] for end in (min, max))
    left_out = [words("periods_left_out", first=first, last=last)] * (len(figures) < len(release.periods))
    left_out += [words("changes_left_out", period=release.period)] * (len(details) < len(figures))
    return {"figures": figures, "details": details, "leftOut": " ".join(left_out)}


def _places(release: Release) -> pd.Series:
    """Each one's name, by its level and code. The areas come first, in the order of the map."""
    areas = pd.concat(p.rows.drop_duplicates("area") for p in release.series).drop_duplicates("area")
    regions = pd.concat(p.aggregates[["level", "name"]] for p in release.series).drop_duplicates()
    names = {(AREAS, row.area): worded(of_figures.area_name(row.label)) for row in areas.itertuples()}
    names |= {(row.level, row.name): row.name for row in regions.itertuples()}
    return pd.Series(names | {(ALL, ALL): words("All areas")})


def _groupings(release: Release, places: pd.Index) -> list[dict[str, Any]]:
    """With each area's region, as a place or -1."""
    return [
        {
            "name": in_words(str(level)),
            "regions": places.get_indexer([(level, name) for name in names.fillna("")]).tolist(),
        }
        for level, names in release.groups.items()
    ]


def _standings() -> list[dict[str, Any]]:
    marks = marks_of(pd.DataFrame(_STANDINGS, columns=["status", "model_only"]))
    return [
        {
            "marks": mark,
            "status": words(_OF_STATUS[status]),
            "modelOnly": words("is_model_only") if is_model_only else "",
        }
        for (status, is_model_only), mark in zip(_STANDINGS, marks)
    ]


def _whole_numbers(values: Floats, decimals: int) -> Column:
    scaled = in_last_digits(values, decimals)
    is_given = np.isfinite(scaled)
    column = np.where(is_given, scaled, 0).astype(np.int64).astype(object)
    column[~is_given] = None
    return column.tolist()


def _digits(numbers: Integers) -> str:
    """One for each place, and a dash for none."""
    return "".join("-" if number < 0 else str(number) for number in numbers.tolist())


@may_be_set_aside("table")
class _Series:
    """A series' areas and regions together, with each column as periods × places."""

    def __init__(self, release: Release, published: PublishedSeries, places: pd.Index, has_map: bool) -> None:
        self.release, self.published, self.has_map = release, published, has_map
        self.is_area = places.get_level_values(0) == AREAS
        areas = published.rows.assign(level=AREAS, name=published.rows["area"])
        areas = areas.assign(**of_figures.verdicts_on_areas(release, published))
        regions = published.aggregates.assign(model_only=False)
        regions = regions.assign(**of_figures.verdicts_on_regions(published))
        self.table = table = pd.concat([areas[areas["listed"]], regions], ignore_index=True)
        status = pd.Index(list(Status)).get_indexer(table["status"])
        table["standing"] = 2 * status + table["model_only"].astype(int)
        self.rows = np.full((len(release.periods), len(places)), -1, np.int32)
        self.rows[
            pd.Index(release.periods).get_indexer(table["period"]),
            places.get_indexer(pd.MultiIndex.from_frame(table[["level", "name"]])),
        ] = table.index

    def _column(self, name: str, period: int, otherwise: float = np.nan) -> Floats:
        rows = self.rows[period]
        values = self.table[name].to_numpy(float)[rows] if name in self.table else np.nan
        return np.where((rows < 0) | np.isnan(values), otherwise, values)

    def _printed(self, name: str, period: int) -> Column:
        decimals = self.published.error(0).decimals if name.endswith("se") else self.published.decimals
        return _whole_numbers(self._column(name, period), decimals)

    def about(self) -> dict[str, Any]:
        published, release = self.published, self.release
        remarks = release.revisions.statements if release.revisions else ()
        over_time = [s for s in on(published.statements, "over_time") if s.kind != "also_adjusted"]
        over_time += [s for s in release.statements if s.topic == "breaks" or s.kind.startswith("other_")]
        has_failed = bool(published.checks_with("Problem"))
        return {
            "indicator": published.series.indicator,
            "subgroup": published.series.subgroup,
            "subject": published.subject,
            "title": published.title,
            "whom": published.whom,
            "decimals": published.decimals,
            "errorDecimals": published.error(0).decimals,
            "isPercent": published.is_percent,
            "isCount": published.is_count,
            "isSeasonal": "adjusted" in self.table,
            "mark": words(FAILED) if has_failed else "",
            "definition": paragraph(on(published.statements, "definition")),
            "alarms": paragraph(of_figures.alarms(published)),
            "checks": paragraph([*of_figures.checks(published), *on(published.statements, "warning")]),
            "method": paragraph(of_figures.method(published)),
            "caveats": paragraph(on([*published.statements, *remarks], "change_caveat")),
            "overTime": paragraph(over_time),
        }

    def figures(self, period: int) -> dict[str, Any]:
        standing = self._column("standing", period, _STANDINGS.index((Status.NO_FIGURE, False))).astype(int)
        lacking = self._column("lacking", period, 0).astype(int)
        figures = {
            **{name: self._printed(name, period) for name in ("estimate", "lower", "upper")},
            "standing": _digits(standing),
            "lacks": {int(place): words("lacks", n=lacking[place]) for place in np.flatnonzero(lacking)},
        }
        if self.has_map:
            estimates, is_suppressed = self._column("estimate", period), _IS_SUPPRESSED[standing]
            classes = MapClasses.of(self.published, estimates[self.is_area], is_suppressed[self.is_area])
            legend = list(zip(fills(len(classes.breaks) + 1), classes.names))
            figures["map"] = {"key": legend, "classes": _digits(classes.of_areas)}
        return figures

    def details(self, period: int) -> dict[str, Any]:
        """Without the columns that are empty."""
        changes = [name for name in of_figures.CHANGES if name in self.table]
        names = ["se", "adjusted", *changes, *(f"{name}_se" for name in changes)]
        columns = {name: self._printed(name, period) for name in names}
        details: dict[str, Any] = {n: column for n, column in columns.items() if set(column) != {None}}
        for name in filter(details.__contains__, changes):
            details[f"{name}_verdict"] = _digits(self._column(f"{name}_verdict", period, -1).astype(int))
        return details
