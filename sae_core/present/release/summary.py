"""Two or three pages for a director."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_core.answers.questions import findings
from sae_core.answers.questions.standing import sides
from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import count, listing
from sae_core.present.export.pages import rendered
from sae_core.present.figures.view import View
from sae_core.present.release import wording
from sae_core.present.release.edition import Edition, key_to
from sae_core.present.release.print_map import print_map

_MOST_AREAS, _MOST_GROUPS, _MOST_SERIES = 10, 20, 12


def summary(results: AnalysisResults, editions: Sequence[Edition], digests: Mapping[str, str]) -> bytes:
    """It is about the first series. `digests` are those of the release's other files."""
    edition = editions[0]
    ranked = edition.areas.dropna(subset="estimate").sort_values("estimate", ascending=False, kind="stable")
    few = min(_MOST_AREAS, len(ranked) // 2)
    ends = {"The highest": ranked.head(few), "The lowest": ranked.tail(few).iloc[::-1]} if few else {}
    whole, groups = edition.groups.iloc[0], _regions(edition)
    shown = pd.concat([ranked.head(0), *ends.values()])
    alarms = [note.message for note in edition.view.cautions(edition.model) if note.urgent]
    alarms += [f"There are no figures for {series.title}." for series in results.failures]
    alarms += ["The chosen model failed, so these are the survey's own figures."] * (
        results.analysis.publish.model in edition.results.failures
    )
    return rendered(
        "summary.html",
        title=edition.title,
        above=results.analysis.title,
        source=edition.source,
        alarms=alarms,
        headlines=_headlines(edition, ranked),
        caveat=whole["flag"].replace("Lacks", "The overall figure lacks") + "." * bool(whole["flag"]),
        map=print_map(edition, with_title=False),
        ends={title: _bars(edition, table, shown) for title, table in ends.items()},
        key=key_to(pd.concat([shown["marks"], groups["marks"]])),
        regions=_bars(edition, groups.head(_MOST_GROUPS), groups),
        level=groups["level"].iloc[0].replace("_", " ") if len(groups) else "",
        more_regions=max(0, len(groups) - _MOST_GROUPS),
        change=_change(edition),
        others=[_overall(other) for other in editions[1 : _MOST_SERIES + 1]],
        more_others=max(0, len(editions) - 1 - _MOST_SERIES),
        trust=wording.trust(edition),
        method=wording.method(edition),
        digests=digests,
    )


def _regions(edition: Edition) -> pd.DataFrame:
    groups = edition.groups
    first = groups[groups["level"] == next(iter(edition.view.data.groups), None)]
    return first.sort_values("estimate", ascending=False)


def _headlines(edition: Edition, ranked: pd.DataFrame) -> list[tuple[str, str, str]]:
    rows = [("Overall", edition.groups.iloc[0])]
    rows += [(f"{end}: {row['name']}", row) for end, row in _extremes(ranked)]
    return [
        (
            label,
            f"{edition.text(row['estimate'])} {row['marks']}",
            edition.interval(row["lower"], row["upper"]),
        )
        for label, row in rows
    ]


def _extremes(ranked: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    return [("Highest", ranked.iloc[0]), ("Lowest", ranked.iloc[-1])] if len(ranked) > 1 else []


def _bars(edition: Edition, table: pd.DataFrame, scale: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of a table, each with its interval placed on the common `scale`, in percent of its width."""
    ends = scale[["lower", "estimate", "upper"]].to_numpy(float)
    low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0, 1)
    places = (table[["lower", "estimate", "upper"]].to_numpy(float) - low) / (high - low or 1)
    return [
        {
            "name": row.name,
            "figure": edition.text(row.estimate),
            "interval": edition.interval(row.lower, row.upper),
            "marks": row.marks
            + (
                f" ({row.flag.partition('.')[0].lower()})"
                if getattr(row, "flag", "").startswith("Lacks")
                else ""
            ),
            "bar": (4 + 92 * place).round().astype(int).tolist() if np.isfinite(place).all() else None,
        }
        for row, place in zip(table.itertuples(), places)
    ]


def _overall(edition: Edition) -> tuple[str, ...]:
    whole, known = edition.groups.iloc[0], edition.areas["estimate"].notna()
    return (
        edition.view.subject,
        edition.text(whole["estimate"]) or whole["marks"],
        edition.interval(whole["lower"], whole["upper"]),
        f"{known.sum():,} of {len(known):,}",
    )


def _change(edition: Edition) -> list[str]:
    view = edition.view
    if not view.period:
        return []
    before = View(view.results, view.period - 1).public
    earlier, now = (own.aggregates(edition.model).iloc[0] for own in (before, view))
    said = []
    if np.isfinite(earlier["estimate"] + now["estimate"]) and earlier["areas"] == now["areas"]:
        then = f"{edition.text(earlier['estimate'])}{before.when}"
        said.append(f"The overall figure was {then}, and is {edition.text(now['estimate'])}{view.when}.")
    change = view.change(view.period - 1)
    said.append(findings.of_change(view, change, view.period - 1))
    points = " points" * (view.data.kind == "percent")
    for side, word in ((0, "rises"), (2, "falls")):
        areas = np.flatnonzero(sides(change.chance_of_rise) == side)
        largest = areas[np.argsort(-np.abs(change.value[areas]))][:3]
        named = [f"{view.place(a)} ({edition.text(change.value[a], '+')}{points})" for a in largest]
        said += [f"The largest likely {word}: {listing(named)}."] * bool(named)
    chance = f"“Likely” means a chance of at least 9 in 10, so among {count(int(view.chosen.sum()), 'area')}"
    return [" ".join(said), f"{chance} a few of these will be chance. {change.caveat}"]
