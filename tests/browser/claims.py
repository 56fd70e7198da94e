"""What a page may say: the numbers of its sentences, cards and tiles, worked out from the result tables."""

import re
from dataclasses import dataclass

from scipy.special import ndtr

_NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?"


def follows(text, figures):
    """Whether each number of the text is one of the `figures`, rounded, and they come in this order."""
    figures = iter(figures)
    for number in re.findall(_NUMBER, re.sub(r"\d{4}-\d\d|95%( interval|:)|Up to 5% may", "", text)):
        margin = 0.50001 * 10.0 ** -len(number.partition(".")[2])
        if not any(abs(float(number.replace(",", "")) - figure) <= margin for figure in figures):
            return False
    return True


def _first_series(table):
    keys = [key for key in ("indicator", "subgroup") if key in table]
    return table[(table[keys] == table[keys].iloc[0]).all(axis=1)]


def _roughly(size):
    return float(f"{size:.2g}")


def _is_publishable(areas):
    return areas["reliability"].notna() & (areas["reliability"] != "unreliable")


def _sides(chance):
    above, below = (chance >= 0.9).sum(), (chance <= 0.1 + 1e-9).sum()
    return chance.count(), above, below, chance.count() - above - below


@dataclass
class Claims:
    """Of one model, for the first series in the latest period."""

    results: object
    model: str

    def __post_init__(self):
        self.estimates, aggregates = (
            _first_series(self.results.estimates),
            _first_series(self.results.aggregates),
        )
        self.periods = self.estimates["period"].unique()
        latest = self.estimates[self.estimates["period"] == self.periods[-1]]
        self.areas, self.direct = (
            latest[latest["model"] == m].set_index("area") for m in (self.model, "direct")
        )
        self.overall = aggregates[(aggregates["model"] == self.model) & (aggregates["level"] == "all")].iloc[
            -1
        ]
        statistics = _first_series(self.results.diagnostics)
        self.statistics = statistics[statistics["model"] == self.model].set_index("statistic")["value"]
        both = (self.areas["cv"] + self.direct["cv"]).notna()
        self.compared, self.cv, self.direct_cv = (
            both.sum(),
            self.areas["cv"][both].mean(),
            self.direct["cv"][both].mean(),
        )
        self.size, self.publishable = len(self.direct), _is_publishable(self.areas).sum()

    def card(self):
        earlier = self.estimates[
            (self.estimates["model"] == self.model) & (self.estimates["period"] != self.periods[-1])
        ]
        cv, elsewhere = self.areas["cv"], earlier["area"][~_is_publishable(earlier)].nunique()
        return [self.publishable, self.size, cv.mean(), cv.count(), self.size, elsewhere]

    def tile(self, label):
        whole, reliable = (
            self.overall,
            [(t["reliability"] == "reliable").sum() for t in (self.areas, self.direct)],
        )
        statistics = self.statistics
        tiles = {
            "Over": [whole["areas"], whole["estimate"], whole["lower"], whole["upper"]],
            "Publishable areas": [self.publishable, self.size, _is_publishable(self.direct).sum()],
            "Mean CV": [self.compared, self.cv, self.direct_cv],
            "Reliable areas": reliable,
            "Survey against model": [
                statistics.get("calibration:all:areas"),
                self.direct["estimate"].count(),
                self.size,
            ],
            "Areas that disagree": [statistics.get("non_coverage"), statistics.get("coverage_areas")],
        }
        return next((figures for start, figures in tiles.items() if label.startswith(start)), [])

    def lead(self, page, section):
        """Empty where the sentence may have no number."""
        name = (section if page == "Questions" else page).lower().replace(" ", "_")
        return getattr(self, f"_{name}", list)()

    def _data(self):
        keys = [key for key in ("indicator", "subgroup") if key in self.estimates]
        series = len(self.results.estimates[keys].drop_duplicates()) if keys else 1
        sampled, usable = self.direct["estimate"].count(), self.direct["se"].count()
        return [self.size, len(self.periods), sampled, usable, sampled - usable, series]

    def _estimators(self):
        return [len(self.results.analysis.model)]

    def _estimates(self):
        figures = self.areas["estimate"]
        unsampled, ends = (
            (figures.notna() & ~self.areas["sampled"]).sum(),
            (figures.idxmin(), figures.idxmax()),
        )
        return [
            figures.count(),
            self.size,
            unsampled,
            *(n for a in ends for n in (figures[a], *self._number_of(a))),
        ]

    def _precision(self):
        counts = self.compared, self.size, self.publishable, self.size, _is_publishable(self.direct).sum()
        return [self.direct_cv, self.cv, *counts, 100 * self.areas["own_share"].mean()]

    def _regions(self):
        whole = self.overall
        return [
            whole["areas"],
            whole["estimate"],
            whole["lower"],
            whole["upper"],
            self.size - whole["areas"],
            self.size,
        ]

    def _above_a_line(self):
        areas, above, *others = _sides(self.areas["p_above"])
        whole = self.overall["estimate"]
        is_total = whole > self.areas["estimate"].max()
        return [areas, above, whole / self.overall["areas"] if is_total else whole, *others]

    def _change(self):
        since = "year_change" if len(self.periods) > 12 else "change"
        return _sides(ndtr(self.areas[since] / self.areas[f"{since}_se"]))

    def _top(self):
        return self.areas["rank"][self.areas["sampled"]].idxmin()

    def _number_of(self, area):
        """If it has no name."""
        return [int(area)] if self.areas["label"][area].isdigit() else []

    def _ranks(self):
        higher, unranked = self.areas["rank"][self._top()] - 1, self.size - self.areas["rank"].count()
        return [*self._number_of(self._top()), higher or (self.areas["rank_lower"] == 1).sum() - 1, unranked]

    def _one_area(self):
        top, ranked = self.areas.loc[self._top()], self.areas["rank"].count()
        ranks = top["rank"], ranked, top["rank_lower"], top["rank_upper"], self.size - ranked
        return [*self._number_of(top.name), *top[["estimate", "lower", "upper"]], *ranks]

    def _next_survey(self):
        planned = self.areas.dropna(subset="needed")
        sizes = (_roughly(planned[column].sum()) for column in ("needed", "needed_direct"))
        beyond, today = planned["needed_direct"].isna().sum(), _roughly(planned["sample_size"].sum())
        target = self.results.analysis.questions.plan.cv
        return [target, len(planned), *sizes, beyond, today, target]
