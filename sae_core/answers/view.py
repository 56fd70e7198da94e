"""One period of the results, and the panel in which a figure or table is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import Results
from sae_core.answers.verdict import Choice, cautions, choose
from sae_core.base.arrays import Floats, Texts
from sae_core.base.problems import InputError, Note, suggestion
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Fit
from sae_core.present.figures.style import DIRECT_COLOUR, PALETTE, literal


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    reading: str  # one plain sentence on how to read it
    figure: go.Figure | None = None
    table: pd.DataFrame | None = None
    decimals: Mapping[str, int] = field(default_factory=dict)  # for the table's columns of numbers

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


def model_title(model: str) -> str:
    return "Direct" if model == DIRECT else model


def decimals_for(values: Floats, digits: int = 3) -> int:
    """Decimal places that give a typical value so many significant digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return int(np.clip(digits - 1 - np.floor(np.log10(np.median(sizes))), 0, 8)) if len(sizes) else 0


def number(value: float, digits: int = 3) -> str:
    return f"{value:z,.{decimals_for(np.array([value]), digits)}f}" if np.isfinite(value) else ""


@dataclass(frozen=True, eq=False)
class View:
    results: Results
    period: int

    @cached_property
    def data(self) -> AreaData:
        return self.results._data.in_period(self.period)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        rows = self.results._data.rows.of_period(self.period)
        return {name: fit.take(rows) for name, fit in self.results._fits.items()}

    @property
    def models(self) -> list[str]:
        return [name for name in self.fits if name != DIRECT]

    @property
    def limits(self) -> tuple[float, ...]:
        return self.results.analysis.checks.cv_limits

    def statistics(self, model: str) -> dict[str, float]:
        return self.results._statistics_of(model, self.period)

    @cached_property
    def choice(self) -> Choice:
        return choose({name: self.statistics(name) for name in self.fits}, self.fits)

    def cautions(self, model: str) -> tuple[Note, ...]:
        return cautions(model, {name: self.statistics(name) for name in self.fits}, self.fits[model])

    @property
    def published(self) -> str:
        """The model that the user chose, or else the recommended one, or else the first."""
        wanted = self.results.analysis.publish.model
        if wanted in self.results._failures:
            return DIRECT  # never another model in its place
        if wanted is not None and wanted not in self.fits:
            raise InputError(
                f"The model to publish, '{wanted}', has no results. {suggestion(wanted, self.fits)}",
                "publish.model",
            )
        return wanted or self.choice.model or next(iter(self.models), DIRECT)

    def colour(self, model: str) -> str:
        names = [other.name for other in self.results.analysis.model]
        return DIRECT_COLOUR if model == DIRECT else PALETTE[names.index(model) % len(PALETTE)]

    @cached_property
    def names(self) -> Texts:
        """Area names, safe to put in a figure."""
        return np.array([literal(label) for label in self.data.rows.labels], object)

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self.results._data.direct)

    @property
    def unit(self) -> str:
        return " (%)" if self.data.kind == "percent" else ""

    @property
    def when(self) -> str:
        period = self.data.rows.periods[0]
        return f" in {period}" if period else ""

    def area_columns(self) -> dict[str, Texts]:
        rows = self.data.rows
        return {"Area": rows.labels} | ({"Code": rows.areas} if self.results.analysis.label else {})

    def size_order(self) -> tuple[Floats, str]:
        """The listed areas from smallest to largest, and what size means here."""
        data = self.data
        sizes = {"population": data.population, "sample size": data.sample_size}
        direct_precision = np.abs(data.direct) / np.sqrt(data.reported_variance)
        name = next(
            (name for name, size in sizes.items() if np.isfinite(size).any()),
            "precision of the direct estimate",
        )
        order = np.argsort(np.nan_to_num(sizes.get(name, direct_precision), nan=-1), kind="stable")
        return order[data.listed[order]], name

    def panel(self, title: str, reading: str, figure: go.Figure) -> Panel:
        if self.results.analysis.simulated:
            corner = {"xref": "container", "x": 0.995, "xanchor": "right", "y": 0.02, "yanchor": "bottom"}
            font = {"size": 11, "weight": 400, "color": DIRECT_COLOUR}
            figure.layout.title = {"text": "Simulated data", "font": font, **corner}
        return Panel(title, reading, figure)
