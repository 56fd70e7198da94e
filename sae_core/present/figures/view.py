"""What figures are drawn from, and the panel in which one is shown."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults
from sae_core.answers.summaries import Summary
from sae_core.base.arrays import Floats, Texts
from sae_core.present.figures.style import DIRECT_COLOUR, PALETTE, literal, shortened

_VERDICTS = {"Fine": "fine", "Look": "look", "Problem": "problem", "Not tested": "untested"}


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    reading: str  # one plain sentence on how to read it
    figure: go.Figure | None = None
    table: pd.DataFrame | None = None
    decimals: Mapping[str, int] = field(default_factory=dict)  # for the table's columns of numbers
    of_areas: bool = False  # whether the table's index, or the figure's custom data, numbers the areas
    by_region: bool = False  # whether it keeps to the region on display, as those `of_areas` all do

    @property
    def number_columns(self) -> list[str]:
        """Also those written out as text, such as p-values. Names and area codes are not among them."""
        assert self.table is not None
        return [
            str(name)
            for position, (name, cells) in enumerate(self.table.items())
            if pd.api.types.is_numeric_dtype(cells)
            or (position and name != "Code" and cells.astype("str").str.fullmatch(r"[-<\d.,% ]*").all())
        ]

    def table_html(self) -> str:
        assert self.table is not None
        right = self.number_columns
        sides = [(' class="number"' if name in right else "") for name in self.table]
        columns = [[self.cell(str(name), value) for value in values] for name, values in self.table.items()]
        head = "".join(f"<th{side}>{html.escape(str(name))}</th>" for side, name in zip(sides, self.table))
        rows = ("".join(f"<td{side}>{cell}</td>" for side, cell in zip(sides, row)) for row in zip(*columns))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f'<table class="figures"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'

    def cell(self, column: str, value: Any) -> str:
        if pd.isna(value):
            return ""
        if not isinstance(value, str):
            return f"{value:z,.{self.decimals.get(column, 0)}f}"
        mark = _VERDICTS.get(value) if column == "Verdict" else None
        return f'<span class="verdict {mark}">{value}</span>' if mark else html.escape(value)


class View(PeriodResults):
    """With what a figure needs to draw it."""

    def summary(self, model: str) -> Summary:
        return Summary(self, model)

    def colour(self, model: str) -> str:
        names = [other.name for other in self.results.analysis.model]
        place = names.index(model) if model in names else len(names)
        return DIRECT_COLOUR if model == DIRECT else PALETTE[place % len(PALETTE)]

    @cached_property
    def names(self) -> Texts:
        """Area names, safe to put in a figure."""
        return np.array([literal(label) for label in self.data.rows.labels], object)

    @property
    def axis(self) -> str:
        """The title of an axis of estimates."""
        return shortened(self.subject, 48) + self.unit

    def area_columns(self) -> dict[str, Texts]:
        rows = self.data.rows
        return {"Area": rows.labels} | ({"Code": rows.areas} if self.results.has_area_names else {})

    def size_order(self) -> tuple[Floats, str]:
        """The listed areas from smallest to largest, and what size means here."""
        data = self.data
        sizes = {"population": data.population, "sample size": data.sample_size}
        direct_precision = np.abs(data.direct) / np.sqrt(data.variance)
        name = next(
            (name for name, size in sizes.items() if np.isfinite(size).any()),
            "precision of the direct estimate",
        )
        order = np.argsort(np.nan_to_num(sizes.get(name, direct_precision), nan=-1), kind="stable")
        return order[self.chosen[order]], name

    def panel(
        self, title: str, reading: str, figure: go.Figure, of_areas: bool = False, by_region: bool = False
    ) -> Panel:
        if self.results.analysis.simulated:
            corner = {"xref": "container", "x": 0.995, "xanchor": "right", "y": 0.02, "yanchor": "bottom"}
            font = {"size": 11, "weight": 400, "color": DIRECT_COLOUR}
            figure.layout.title = {"text": "Simulated data", "font": font, **corner}
        return Panel(title, reading, figure, of_areas=of_areas, by_region=by_region)
