"""The demonstration: surveys of a country whose truth is known, and what the product makes of them."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.answers.workspace import Workspace
from sae_core.base.arrays import Floats
from sae_core.base.problems import Notes, count
from sae_core.checks.simulation.country import SETTINGS, Twist, country
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.boundaries import area_shapes, read_features
from sae_core.data.tables.files import File, Uploads
from sae_core.present.figures import maps
from sae_core.present.figures.view import Panel, View

MODEL = SETTINGS["model"][0]["name"]
TITLES = {DIRECT: "The survey alone", MODEL: MODEL}
_SCALE = 2.0, 14.0  # fixed, so that a colour keeps its meaning from survey to survey


@cache
def _shapes() -> Any:
    plain = country("none")
    codes = plain.areas["code"].to_numpy(object)
    return area_shapes(
        read_features(File("country.json", plain.boundaries)), "code", Rows(codes, codes), Notes(), {}
    )


@dataclass(frozen=True, eq=False)
class Survey:
    view: View
    truth: Floats
    interviews: Floats

    @classmethod
    def drawn(cls, twist: Twist, interviews: int, number: int) -> "Survey":
        table = country(twist).survey(interviews, number)
        results = (
            Workspace(Uploads({"survey": File("survey", table)})).run(Analysis.from_dict(SETTINGS)).series[0]
        )
        results.data = replace(results.data, shapes=_shapes())
        return cls(View(results, 0), country(twist).areas["truth"].to_numpy(), table["interviews"].to_numpy())

    def maps(self, marked: int | None) -> Panel:
        figures = {"The truth": self.truth} | {
            title: self.view.fits[name].estimate for name, title in TITLES.items()
        }
        panel = maps.drawn(self.view, maps.shaded(figures, 1, "Unemployed (%)", ends=_SCALE), "", "", 290)
        assert panel and panel.figure
        if marked is not None:
            layout = maps.whole_layout(self.view.data)
            (x, y), ring = (
                layout.inner_points[marked],
                {"size": 22, "symbol": "circle-open", "color": "#D55E00", "line": {"width": 3}},
            )
            shifts = 1.08 * layout.width * np.arange(len(figures))
            panel.figure.add_scatter(
                x=x + shifts,
                y=y + 0 * shifts,
                mode="markers",
                marker=ring,
                showlegend=False,
                hoverinfo="skip",
            )
        return replace(panel, of_areas=False)

    def of_area(self, area: int) -> str:
        fit, own, size = self.view.fits[MODEL], self.view.data.direct[area], int(self.interviews[area])
        assert fit.synthetic is not None and fit.shrinkage is not None
        return (
            f"{self.view.place(area)} had {count(size, 'interview')}, with {round(own * size / 100)} "
            "unemployed: "
            f"{own:.1f}%. Districts with as many benefit claims have {fit.synthetic[area]:.1f}%. The model "
            "gives "
            f"the interviews {100 * fit.shrinkage[area]:.0f}% of the weight, and says "
            f"{fit.estimate[area]:.1f}%. "
            f"The truth is {self.truth[area]:.1f}%."
        )

    def scores(self) -> Floats:
        """For each method and area: the size of its error, and whether its interval holds the truth."""
        fits, scores = self.view.fits, []
        for name in TITLES:
            # A district with no case has no standard error, and so here an interval of no width.
            lower, upper = (
                np.where(np.isnan(end), fits[name].estimate, end)
                for end in (fits[name].lower, fits[name].upper)
            )
            scores.append(
                [np.abs(fits[name].estimate - self.truth), (lower <= self.truth) & (self.truth <= upper)]
            )
        return np.array(scores)


@dataclass(eq=False)
class Tally:
    """Of the surveys drawn so far, at one sample size and with one twist."""

    twist: Twist
    interviews: int
    scores: list[Floats] = field(default_factory=list)
    latest: Survey = field(init=False)

    def __post_init__(self) -> None:
        self.draw()

    def draw(self) -> None:
        self.latest = Survey.drawn(self.twist, self.interviews, len(self.scores))
        self.scores.append(self.latest.scores())

    @property
    def exceptional(self) -> int:
        return country(self.twist).exceptional

    def table(self) -> Panel:
        means = np.mean(self.scores, 0)
        columns = {f"After {count(len(self.scores), 'survey')}": list(TITLES.values())}
        figures = {
            "Usual error (points)": means[:, 0].mean(1),
            "Intervals that held the truth (%)": 100 * means[:, 1].mean(1),
        }
        if self.twist == "exception":
            figures["Error in the marked district"] = means[:, 0, self.exceptional]
        decimals = dict.fromkeys(figures, 1) | {"Intervals that held the truth (%)": 0}
        return Panel("", "", table=pd.DataFrame(columns | figures), decimals=decimals)
