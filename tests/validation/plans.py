"""Do surveys of the planned sizes reach the planner's target? They are redrawn from known true values."""

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.support import estimates, run

TAKE = 8  # persons in a PSU
# Each with its number of areas, of months, today's interviews in an area, and the targets.
CASES = {
    "Person records, 20 areas": ("persons", 20, 1, 240, (10, 20, 30)),
    "Person records, 150 areas": ("persons", 150, 1, 200, (10, 18)),
    "A table by sex, 30 areas": ("table", 30, 1, 320, (8, 25)),
    "Area figures, 150 areas": ("figures", 150, 1, 200, (8, 16, 25)),
    "Area figures, Fay-Herriot, 60 areas": ("fay_herriot", 60, 1, 200, (8, 16)),
    "24 months, 40 areas": ("months", 40, 24, 150, (6, 12)),
}


class Country:
    def __init__(self, design, areas, months, rng):
        self.design, self.rng = design, rng
        self.areas = pd.DataFrame(
            {"area": [f"A{area:03}" for area in range(areas)], "x": rng.normal(size=areas)}
        )
        level = -1.8 + 0.3 * self.areas["x"].to_numpy() + rng.normal(0, 0.2, areas)
        self.rate = expit(level[:, None] + rng.normal(0, 0.03, (areas, months)).cumsum(1))

    def _persons(self, sizes):
        """In PSUs, with a correlation of 0.08 within them. Sizes are rounded at random to whole PSUs."""
        psus = np.floor(sizes / TAKE + self.rng.random(len(sizes))).astype(int)
        area = np.repeat(np.arange(len(sizes)), psus)
        psu, rate = np.repeat(np.arange(len(area)), TAKE), self.rate[area, 0]
        is_case = self.rng.random(len(psu)) < self.rng.beta(11.5 * rate, 11.5 * (1 - rate))[psu]
        codes, sex = self.areas["area"].to_numpy()[area[psu]], self.rng.choice(["f", "m"], len(psu))
        return pd.DataFrame({"area": codes, "psu": psu, "sex": sex, "y": 1 * is_case})

    def _survey(self, sizes):
        if self.design in ("persons", "table"):
            roles = {"microdata": {"file": "s", "area": "area", "outcome": "y", "psu": "psu"}}
            return self._persons(sizes), roles | ({"subgroups": ["sex"]} if self.design == "table" else {})
        months = pd.period_range("2020-01", periods=self.rate.shape[1], freq="M").astype(str)
        table = pd.MultiIndex.from_product([self.areas["area"], months], names=["area", "month"]).to_frame(
            False
        )
        table["n"] = sizes.astype(int).repeat(len(months))
        table["rate"] = 100 * self.rng.binomial(table["n"], self.rate.ravel()) / table["n"].clip(1)
        roles = {"file": "s", "area": "area", "estimate": "rate", "effective_sample_size": "n"}
        return table.query("n > 0"), {"direct": roles | ({"period": "month"} if len(months) > 1 else {})}

    def surveyed(self, sizes, model="m", **settings):
        """The latest figures, for everyone."""
        table, roles = self._survey(sizes)
        method = "auto"
        if self.design == "fay_herriot":
            method, roles["smoothing"] = "fay_herriot", {"method": "design_effect", "covariates": ["x"]}
        results = run(
            {"s": table, "x": self.areas},
            kind="percent",
            auxiliary=[{"file": "x", "area": "area"}],
            model=[{"name": "m", "method": method, "covariates": ["x"]}],
            **roles,
            **settings,
        )
        figures = estimates(results, model).reset_index().query("period == period.max()")
        return figures.drop_duplicates("area").set_index("area").reindex(self.areas["area"])


def redrawn(case, target, countries, surveys, seed=31):
    """Means over areas and surveys. The CVs are as the model states them, and by its true errors."""
    design, areas, months, size, _ = CASES[case]
    rows = []
    for number in range(countries):
        country = Country(design, areas, months, rng := np.random.default_rng([seed, number]))
        sizes = rng.integers(0.4 * size, 1.6 * size, areas)
        today = country.surveyed(sizes, seed=number, questions={"plan": {"cv": target}})
        for _ in range(surveys):
            later = country.surveyed(today["needed"].to_numpy())
            error = later["estimate"] / country.rate[:, -1] - 100
            rows.append(
                [
                    today["cv"].mean(),
                    today["needed"].sum() / sizes.sum(),
                    later["cv"].mean(),
                    (error**2).mean(),
                ]
            )
    today, share, stated, squares = np.mean(rows, 0)
    return {"today": today, "share": share, "stated": stated, "true": np.sqrt(squares)}


def study(case):
    rows = []
    for target in CASES[case][-1]:
        means = redrawn(case, target, countries=3, surveys=4)
        rows.append(
            {
                "Survey": case,
                "CV today": f"{means['today']:.1f}",
                "Target": target,
                "Interviews ÷ today's": f"{means['share']:.2f}",
                "Stated CV": f"{means['stated']:.1f}",
                "True CV": f"{means['true']:.1f}",
            }
        )
    return pd.DataFrame(rows)
