"""What a method declares, and what it is given to work with."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from sae_core.base.cores import on_all_cores
from sae_core.base.problems import Failure, InputError, Notes
from sae_core.base.settings import Settings, presentation, setting
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import is_per_head
from sae_core.data.areas.series import Series
from sae_core.estimators.posterior.fit import Fit

T = TypeVar("T")
Options = TypeVar("Options", bound=Settings)
Progress = Callable[[float, str], None]


def silent(fraction: float, doing: str) -> None:
    """Progress that nobody watches."""


def part_of(progress: Progress, done: int, parts: int, name: str) -> Progress:
    """The progress of one of several equal parts."""
    return lambda fraction, doing: progress((done + fraction) / parts, f"{name}: {doing}" if name else doing)


@dataclass(frozen=True)
class Scope:
    """Which series is being fitted, for a method that takes figures that belong to only one."""

    series: Series = field(default_factory=Series)
    indicators: tuple[str, ...] = ()  # all those of the analysis
    every_series: tuple[Series, ...] = ()
    common: Columns | None = None  # those of the tables that are not divided by subgroup


@dataclass(frozen=True)
class Context:
    rng: np.random.Generator
    notes: Notes
    progress: Progress
    fits: Mapping[str, Fit]  # the models that this one builds on
    refit: Callable[[str, AreaData], Fit]  # one of those models, roughly, on other data
    rough: bool = False  # one of many refits: costly errors and checks may be cut short
    scope: Scope = field(default_factory=Scope)
    kept: Mapping[str, Any] = field(default_factory=dict)  # the model that the last release came to
    few_draws: bool = False  # only the estimates are wanted, which are the same as in full
    settled: int = 0  # how many of the first periods need only rough errors, since they are frozen

    def __getstate__(self) -> dict[str, Any]:
        """Another core has no way to report progress."""
        return vars(self) | {"progress": silent}

    def seed(self) -> int:
        return int(self.rng.integers(2**62))

    def repeated(self, work: Callable[[int, np.random.Generator], T], pieces: int, doing: str) -> Iterator[T]:
        """On all cores. Each piece has its number, and random numbers of its own."""
        seed = self.seed()
        for done, result in enumerate(
            on_all_cores(lambda n: work(n, np.random.default_rng([seed, n])), pieces), 1
        ):
            self.progress(done / pieces, doing)
            yield result


@dataclass(frozen=True, eq=False)
class Member:
    """One series of a table, as a method that fits the whole table is given it."""

    data: AreaData
    context: Context
    alone: Callable[[], Fit | Failure]  # what the method's `fit` makes of this series by itself

    @property
    def series(self) -> Series:
        return self.context.scope.series


TableFit = Mapping[Series, Fit | InputError]


@dataclass(frozen=True)
class Need:
    description: str
    met_by: Callable[[AreaData], bool]


PERIODS = Need("figures for at least two periods", lambda data: data.is_panel)
ORDER = Need("periods in a known order", lambda data: data.rows.calendar.is_ordered)
PERSONS = Need("person records", lambda data: bool(data.samples))
SINGLE_RECORDS = Need(
    "records without imputed copies or plausible values, which only the models of areas allow for",
    lambda data: data.imputations == 1,
)
RATES = Need("rates, or totals with a population", lambda data: bool(data.rate_scale) or is_per_head(data))
CENSUS = Need("a census", lambda data: data.census is not None)
NEIGHBOURS = Need("neighbours or boundaries", lambda data: data.neighbours is not None)


@dataclass(frozen=True)
class Method(Generic[Options]):
    name: str
    title: str
    summary: str
    source: str
    options: type[Options]
    fit: Callable[[AreaData, Options, Context], Fit]
    needs: tuple[Need, ...] = ()
    family: str = ""  # in plain words, for the few that the app offers first
    over_time: bool = False  # if false, it is given one period at a time
    # Whether it borrows from other periods, if only some options make it.
    links_periods: Callable[[Options], bool] = lambda options: False
    area_level: bool = False  # if true, it models the expectation of each area's figure
    # Whether it weighs each direct estimate by the sampling variance that it is given.
    takes_variances: Callable[[Options], bool] | None = None
    per_head: bool = True  # false if it reads other totals from columns, and so cannot work per head
    may_leave_range: bool = False  # true if the working tables must follow a paper's equations below 0
    refittable: Callable[[Options], bool] = lambda options: True  # false if it takes finished figures
    # For related series together. Those that it leaves out are fitted one by one, by `fit`.
    fit_table: Callable[[Sequence[Member], Options], TableFit] | None = None
    other_priors: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # for a sensitivity check
    # For the model sheet: each line in symbols, where `_i` and `_{it}` are subscripts, and then in words.
    equation: Mapping[str, str] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def weighs_by_variance(self, options: Options) -> bool:
        return self.takes_variances is not None and self.takes_variances(options)

    def borrows_over_time(self, options: Options) -> bool:
        return PERIODS in self.needs or self.links_periods(options)

    def lacks(self, data: AreaData) -> list[str]:
        needs = (*self.needs, ORDER) if PERIODS in self.needs and data.is_panel else self.needs
        return [need.description for need in needs if not need.met_by(data)]

    @property
    def model_options(self) -> list[str]:
        """The options whose value is another model's name."""
        return [
            name for name, info in self.options.model_fields.items() if presentation(info).picks == "model"
        ]


def covariates_setting(
    help: str = "Area figures that predict the estimate. Text becomes a factor, and a / b a ratio.",
) -> Any:
    return setting((), "Covariates", help, picks="covariates")


def replicates_setting(default: int = 200) -> Any:
    help = "More replicates give steadier errors, and take longer."
    return setting(default, "Bootstrap replicates", help, advanced=True, ge=20, le=10_000)
