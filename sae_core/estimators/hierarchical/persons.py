"""What is known of each person: the survey regression estimator takes the direct estimate's place.

With the slopes β of a weighted regression within areas, the sample's means x̄ and the area's known means X̄,

    y + (X̄ − x̄)'β

is the weighted mean of the outcomes less (x − X̄)'β. Those outcomes are put in the person records, so the
sampling errors, their overlap over time and the share of the sampled units all follow as for any other.

X̄'β also speaks for areas with little or no sample. For amounts it is an offset: the area part models what is
left of the figure, or on a log scale the ratio to it. For rates, whose link a straight line does not suit, it
is a covariate with a wide prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, Integers, divide, mean_of_known
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, GAMMA, NORMAL
from sae_core.data.areas.per_head import with_lags_of_means
from sae_core.data.areas.person_covariates import column_of_means, persons_and_areas, varies_within_areas
from sae_core.data.areas.persons import by_row
from sae_core.data.areas.sampling import Sampling, is_per_head, sizes_from_persons
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.sample import Sample
from sae_core.estimators.posterior.fit import Fit, Parameter
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.specification import Terms

PREDICTION = "prediction from the persons' covariates"
_SETTING = "person_covariates"
_FLOOR = 0.1  # on a log scale, the share of an amount below which no correction may take it
_FAR = 4.0  # standard errors between the sample's overall mean and the areas'
_USUAL_GAPS = (0.1, 4.0)  # the areas' mean squared gap, over what sampling explains


@dataclass(frozen=True, eq=False)
class PeriodRecords:
    """One period's records."""

    sample: Sample
    weight: Floats  # after post-stratification
    count: Floats  # how many of those whom the areas' means describe each record stands for
    apart: Floats  # persons × covariates: x − X̄, and 0 where either is not known
    means: Floats  # areas × covariates
    group: Integers  # the slopes are those within these

    def mean(self, values: Floats) -> Floats:
        """Of what each record adds to the outcome, by area."""
        return divide(
            self.sample.sum(self.weight * values), self.sample.sum(self.weight * self.sample.denominator)
        )

    @cached_property
    def gaps(self) -> Floats:
        """x̄ − X̄, as areas × covariates."""
        weight = self.weight * self.count
        sums = np.column_stack([self.sample.sum(weight * column) for column in self.apart.T])
        return divide(sums, self.sample.sum(weight)[:, None])

    def products(self) -> tuple[Floats, int]:
        """The sums of squares and products within groups, the outcome last, and their degrees of freedom."""
        sample, weight = self.sample, self.weight * self.count
        residual = sample.outcome - np.nan_to_num(self.mean(sample.outcome))[sample.area] * sample.denominator
        values, total = (
            np.column_stack([self.apart, divide(residual, self.count, 0)]),
            np.bincount(self.group, weight),
        )
        centres = np.column_stack([divide(np.bincount(self.group, weight * v), total, 0) for v in values.T])
        centred = values - centres[self.group]
        return (centred.T * weight) @ centred, int(
            (weight > 0).sum() // sample.imputations - (total > 0).sum()
        )


@dataclass(frozen=True, eq=False)
class PersonRegression:
    """One regression for all periods."""

    names: list[str]
    periods: list[PeriodRecords]
    describes_everyone: bool  # whether the means are of all in the records, and not only of the denominator

    @classmethod
    def of(cls, data: AreaData, covariates: Sequence[str], notes: Notes) -> "PersonRegression":
        _check(data, covariates)
        try:
            by_period = [
                {name: x for text in covariates for name, x in persons_and_areas(period, text, notes).items()}
                for period in map(data.in_period, range(len(data.rows.periods)))
            ]
        except InputError as error:
            raise InputError(str(error), _SETTING) from None
        names = [name for name in by_period[-1] if all(name in values for values in by_period)]
        if not names:
            raise InputError(f"{listing(covariates)} is the same for everyone. Remove it.", _SETTING)
        periods = [
            _persons(sample, np.column_stack([values[name] for name in names]), data.cells is None)
            for sample, values in zip(data.samples, by_period)
        ]
        # A census gives the mean age of the labour force, or that of everyone. The sample shows which.
        if any(((p.weight > 0) & (p.count == 0)).any() for p in periods) and data.cells is None:
            everyone = [replace(p, count=np.where(p.count == 0, 1.0, p.count)) for p in periods]
            of_everyone, of_some = (
                np.nansum(np.vstack([p.gaps for p in each]) ** 2, 0) for each in (everyone, periods)
            )
            if divide(of_everyone, of_some, 1).prod() < 1:
                return cls(names, everyone, True)
        return cls(names, periods, False)

    @cached_property
    def _sums(self) -> tuple[Floats, int]:
        products, freedom = zip(*(persons.products() for persons in self.periods))
        return np.sum(products, 0), sum(freedom)

    @property
    def freedom(self) -> int:
        """The same persons may be seen in every period."""
        return self._sums[1] // len(self.periods)

    @cached_property
    def slopes(self) -> Floats:
        products = self._sums[0]
        # Against the spread around the areas' means, so that what varies only by rounding gets no slope.
        scale = np.sqrt(sum((p.weight * p.count) @ p.apart**2 for p in self.periods))
        scale = divide(1, scale, 0)
        inverse = np.linalg.pinv(scale[:, None] * products[:-1, :-1] * scale + 1e-9 * np.eye(len(scale)))
        return scale * (inverse @ (scale * products[:-1, -1]))

    @property
    def explained(self) -> float:
        """The share of the outcome's variance within areas."""
        return float(divide(self.slopes @ self._sums[0][:-1, -1], self._sums[0][-1, -1], 0))

    def mismatch(self, data: AreaData) -> str:
        """Why the areas' means cannot be those of the people whom the latest sample stands for, if so."""
        persons, latest = self.periods[-1], data.in_period(-1)
        for apart, gap, means in zip(persons.apart.T, persons.gaps.T, persons.means.T):
            sample = replace(
                persons.sample, outcome=persons.count * apart, denominator=persons.count, unit=1.0
            )
            try:
                size = sizes_from_persons(replace(latest, samples=(sample,)), NORMAL, gap)[0]
            except InputError:
                return "it hardly varies among the sampled persons of an area"
            rows = np.isfinite(gap + size + means)
            if not rows.any():
                return "no sampled area has its mean"
            gap, size = gap[rows], size[rows]
            if abs(size @ gap) > _FAR * np.sqrt(size.sum()) or np.mean(size * gap**2) > _USUAL_GAPS[1]:
                return "the sample differs from the areas' means by more than chance allows"
            if np.mean(size * gap**2) < _USUAL_GAPS[0] and persons.sample.post_strata is None:
                return "the areas' means are so near the sample's that they seem to come from the survey"
        return ""


def has_means_of_persons(data: AreaData) -> bool:
    return bool(data.samples) and data.adds_up and (data.kind != "total" or is_per_head(data))


def _check(data: AreaData, covariates: Sequence[str]) -> None:
    if not has_means_of_persons(data):
        raise InputError(
            "Covariates of persons need person records, and a mean, a rate, or a total with a population. "
            "Remove them.",
            _SETTING,
        )
    for text in covariates:
        if not varies_within_areas(data, text):
            raise InputError(
                f"'{text}' is no column of the person records that varies within areas. If it describes "
                "whole areas, list it among the covariates.",
                _SETTING,
            )


def _persons(sample: Sample, values: Floats, by_cell: bool) -> PeriodRecords:
    """`values` has the persons, and then the areas. A table's cells have effects of their own."""
    covariates, means = np.split(values.astype(float), [len(sample.area)])
    apart = np.nan_to_num(covariates - means[sample.area]) * np.isfinite(means).all(1)[sample.area, None]
    group = sample.area + sample.areas * (sample.cell.astype(np.int64) + 1) * by_cell
    return PeriodRecords(
        sample, DirectEstimator(sample).weights, 1.0 * sample.denominator, apart, means, group
    )


@dataclass(frozen=True, eq=False)
class Corrected:
    """The survey as the area part sees it."""

    data: AreaData
    sampling: Sampling
    covariates: tuple[str, ...] = ()  # that it adds to those with a wide prior
    has_offset: bool = False
    shift: Floats | None = None  # by row, on the user's scale: what an offset has taken off the figures
    parameters: tuple[Parameter, ...] = ()

    def restored(self, fit: Fit) -> Fit:
        """From a fit to these data, to one of the figures themselves."""
        fit = replace(fit, parameters=(*fit.parameters, *self.parameters))
        if self.has_offset:  # what it borrows is then more than the overall mean
            fit = replace(fit, review=replace(fit.review, mean_share=0 * fit.estimate))
        offset, drawer = self.shift, fit.joint.drawer
        if offset is None:
            return fit
        assert drawer and fit.synthetic is not None

        def with_offset(request: Request) -> Floats:
            return drawer(request) + request.pick(offset)

        course = fit.course
        if course.adjusted is not None and course.trend is not None:
            course = replace(course, adjusted=course.adjusted + offset, trend=course.trend + offset)
        shifted = {name: getattr(fit, name) + offset for name in ("estimate", "lower", "upper", "synthetic")}
        return replace(fit, course=course, **shifted).drawn_by(with_offset)


def corrected(
    data: AreaData, sampling: Sampling, terms: Terms, notes: Notes, rough: bool = False
) -> Corrected:
    if not terms.person_covariates:
        return Corrected(data, sampling)
    regression = PersonRegression.of(data, terms.person_covariates, notes)
    periods, slopes = regression.periods, regression.slopes
    if not rough:
        _tell(regression, data, terms, notes)
    corrections = [persons.count * (persons.apart @ slopes) for persons in periods]
    samples = [replace(p.sample, outcome=p.sample.outcome - c) for p, c in zip(periods, corrections)]
    per_person = (data.samples[0].unit or 1) / (data.rate_scale or 1)  # to the scale of the sampling's values
    value = sampling.value - np.nan_to_num(
        per_person * by_row([p.mean(c) for p, c in zip(periods, corrections)])
    )
    value = _within_range(value, sampling, data, notes)
    before = sizes_from_persons(data, sampling.family, sampling.value)[0]
    data = with_lags_of_means(replace(data, samples=tuple(samples)))
    after, source = sizes_from_persons(data, sampling.family, value)
    prediction = by_row([persons.means @ slopes for persons in periods])
    lacking = data.listed & np.isnan(prediction)
    data.rows.note(notes, "info", lacking, "The means of the persons' covariates are not known for {areas}.")
    size = sampling.size * np.where(lacking, 1, divide(after, before, 1))
    sampling = replace(sampling, value=value, size=size, source=source)
    parameters = tuple(
        Parameter(f"{name}, among persons", slope, prior_sd=np.inf)
        for name, slope in zip(regression.names, slopes)
    )
    if not np.ptp(known := prediction[np.isfinite(prediction)]) > 1e-9 * np.abs(known).max(initial=0):
        return Corrected(data, sampling, parameters=parameters)
    if sampling.family is BINOMIAL or lacking.any() or regression.describes_everyone:
        wide = {Term.parse(text, data.columns.has).column for text in terms.covariates}
        if all(column_of_means(data, text) in wide for text in terms.person_covariates):
            return Corrected(data, sampling, parameters=parameters)
        data = replace(data, columns=data.columns.with_values({PREDICTION: prediction}))
        return Corrected(data, sampling, (PREDICTION,), parameters=parameters)
    if terms.time == "trend":  # or the covariates' own season would stay in the adjusted figures
        prediction = mean_of_known(prediction.reshape(data.rows.shape), 1)[data.rows.area]
    return replace(
        _with_offset(data, sampling, prediction, per_person), has_offset=True, parameters=parameters
    )


def _with_offset(data: AreaData, sampling: Sampling, prediction: Floats, per_person: float) -> Corrected:
    seen, family = sampling.observed, sampling.family
    centred = np.nan_to_num(prediction - np.average(prediction[seen], weights=sampling.size[seen]))
    offset = per_person * centred
    if family is NORMAL:
        by_period = centred.reshape(data.rows.shape).T
        samples = tuple(
            replace(sample, outcome=sample.outcome - sample.denominator * of_areas[sample.area])
            for sample, of_areas in zip(data.samples, by_period)
        )
        left = replace(sampling, value=sampling.value - offset)
        return Corrected(replace(data, samples=samples), left, shift=sampling.unit * offset)
    ratio = (1 + offset / np.average(sampling.value[seen], weights=sampling.size[seen])).clip(_FLOOR)
    size = sampling.size * ratio**2 / family.variance(ratio)
    return Corrected(
        data, replace(sampling, value=sampling.value / ratio, size=size, unit=sampling.unit * ratio)
    )


def _within_range(value: Floats, sampling: Sampling, data: AreaData, notes: Notes) -> Floats:
    """A count of 0 can be corrected to below 0. The others then make up for it, or all would be too high."""
    if sampling.family is NORMAL:
        return value
    low = _FLOOR * sampling.value if sampling.family is GAMMA else 0.0
    high = 1.0 if sampling.family is BINOMIAL else np.inf
    message = "The corrected direct estimate is held within its range for {areas}. The others make up for it."
    data.rows.note(notes, "info", (value < low) | (value > high), message)
    shifted, period = value, data.rows.period
    for _ in range(20):
        excess = replace(sampling, value=shifted.clip(low, high) - value).overall(period)
        shifted = shifted - np.nan_to_num(excess)
    return shifted.clip(low, high)


def _tell(regression: PersonRegression, data: AreaData, terms: Terms, notes: Notes) -> None:
    whom = " of everyone in the records" if regression.describes_everyone else ""
    notes.info(
        f"Each direct estimate is corrected for the gap between its sample and the area's means{whom} in "
        f"{listing(terms.person_covariates)}. That explains {regression.explained:.0%} of the differences "
        "between persons."
    )
    if mismatch := regression.mismatch(data):
        notes.warn(
            f"A covariate of persons may do harm: {mismatch}. Check that the means describe the same people, "
            "in the same units."
        )
