"""The demonstration: surveys of a country whose truth is known, and what the product makes of them."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import shapely

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.answers.workspace import Workspace
from sae_core.base.arrays import Floats
from sae_core.base.problems import Notes, count
from sae_core.checks.simulation.country import SETTINGS, Twist, country
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.boundaries import area_shapes, read_features
from sae_core.data.tables.files import File, Uploads
from sae_core.estimators.direct import clopper_pearson
from sae_core.present.figures import maps
from sae_core.present.figures.view import Panel, View

MODEL = SETTINGS["model"][0]["name"]
TITLES = {DIRECT: "The survey alone", MODEL: MODEL}
_CLOSE = 0.25  # percentage points
SCALE = 2.0, 14.0  # fixed, so that a colour keeps its meaning from survey to survey


@cache
def layout() -> maps.Layout:
    plain = country("none")
    codes, features = plain.areas["code"].to_numpy(object), read_features(File("map.json", plain.boundaries))
    return maps.Layout.of(area_shapes(features, "code", Rows(codes, codes), Notes(), {}))


@cache
def colours() -> list[str]:
    return maps.shaded({"": np.array(SCALE)}, 1, "").colours


def _fitted(table: pd.DataFrame) -> View:
    workspace = Workspace(Uploads({"survey": File("survey", table)}))
    return View(workspace.run(Analysis.from_dict(SETTINGS)).series[0], 0)


@dataclass(frozen=True, eq=False)
class Survey:
    table: pd.DataFrame
    view: View
    truth: Floats
    interviews: Floats

    @classmethod
    def drawn(cls, twist: Twist, interviews: int, number: int) -> "Survey":
        table, truth = country(twist).survey(interviews, number), country(twist).areas["truth"].to_numpy()
        return cls(table, _fitted(table), truth, table["interviews"].to_numpy())

    def pictures(self) -> dict[str, str]:
        """The three maps by title, as images on one scale."""
        figures = {title: self.view.fits[name].estimate for name, title in TITLES.items()}
        shading = maps.shaded({"The truth": self.truth} | figures, 1, "", ends=SCALE)
        return {title: layout().picture(shade, shading.colours) for title, (shade, _) in shading.maps.items()}

    def maps_html(self, marked: int | None) -> str:
        """Plain images, which are drawn at once and wrap on a narrow screen."""
        ring = ""
        if marked is not None:
            left, _, _, top = shapely.total_bounds(layout().shapes)
            x, y = (layout().inner_points[marked] - [left, top]) / [layout().width, -layout().height]
            ring = f'<i style="left: {x:.1%}; top: {y:.1%}"></i>'
        figures = "".join(
            f'<figure><b>{title}</b><div><img alt="{title}" src="{picture}">{ring}</div></figure>'
            for title, picture in self.pictures().items()
        )
        key = f'<span style="background: linear-gradient(90deg, {", ".join(colours())})"></span>'
        return (
            f'<div class="maps">{figures}</div><p class="key">Simulated unemployment: {SCALE[0]:.0f}% {key} '
            f"{SCALE[1]:.0f}%</p>"
        )

    def of_area(self, area: int) -> str:
        """The prediction is the model's figure without the area's own interviews."""
        others = self.table.assign(rate=self.table["rate"].mask(self.table.index == area))
        predicted, modelled = (round(v.fits[MODEL].estimate[area], 1) for v in (_fitted(others), self.view))
        direct, size = self.view.data.direct[area], int(self.interviews[area])
        if abs(gap := round(direct, 1) - predicted) < _CLOSE:
            outcome = f"The two nearly agree, and it says {modelled:.1f}%"
        elif modelled == predicted:
            outcome = "So few interviews do not move it"
        else:
            outcome = f"They move it {(modelled - predicted) / gap:.0%} of the way, to {modelled:.1f}%"
        return (
            f"{self.view.place(area)} had {count(size, 'interview')}, with {round(direct * size / 100)} "
            f"unemployed: {direct:.1f}%. Without them, the model predicts {predicted:.1f}% from its benefit "
            f"claims. {outcome}. The truth is {self.truth[area]:.1f}%."
        )

    def scores(self) -> Floats:
        """For each method and area: the size of its error, and whether its interval holds the truth."""
        survey, model = self.view.fits[DIRECT].estimate, self.view.fits[MODEL]
        # The survey gets the interval that it would have from person records, which exists for no cases too.
        methods = (
            (survey, *100 * clopper_pearson(survey / 100, self.interviews)),
            (model.estimate, model.lower, model.upper),
        )
        return np.array(
            [
                (np.abs(estimate - self.truth), (lower <= self.truth) & (self.truth <= upper))
                for estimate, lower, upper in methods
            ]
        )


@dataclass(eq=False)
class Scoreboard:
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
            figures["Error at the factory"] = means[:, 0, self.exceptional]
        decimals = dict.fromkeys(figures, 1) | {"Intervals that held the truth (%)": 0}
        return Panel("", "", table=pd.DataFrame(columns | figures), decimals=decimals)
