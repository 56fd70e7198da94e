"""A weighted mean of the direct estimate and another model: Chung (4.5)-(4.8), Kubacki (3)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row, replicate
from sae_core.estimators.method import Context, Method, replicates_setting
from sae_core.estimators.posterior.draws import draw
from sae_core.estimators.posterior.fit import Z95, Fit, Joint, Makeup
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.synthetic_error import jackknife, rescaled_without_psu


class Options(Settings):
    synthetic: str = setting(
        REQUIRED, "Other model", "The model to mix with the direct estimate.", picks="model"
    )
    weight: Literal["optimal", "sample_size"] | Annotated[float, Field(ge=0, le=1)] = setting(
        "optimal",
        "Weight of the direct estimate",
        "Optimal weighs each part by the other's MSE. By sample size gives full weight to an area whose "
        "sample is at least as large as its population would lead one to expect.",
        labels={"optimal": "Optimal", "sample_size": "By sample size", "own": "Fixed weight"},
        start=0.5,
    )
    mse: Literal["parts", "jackknife"] = setting(
        "parts",
        "Mean squared error",
        "Chung's jackknife deletes each of the area's PSUs in turn. It cannot see the other model's bias.",
        labels={"parts": "From the errors of the two parts", "jackknife": "Jackknife (Chung)"},
        advanced=True,
    )
    replicates: int = replicates_setting(50)


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    other, notes = context.fits[options.synthetic], context.notes
    other_mse = other.se**2
    if options.weight == "optimal":
        if np.isnan(other_mse).all():
            raise InputError(
                f"'{options.synthetic}' has no errors to weigh by. Choose a fixed weight.", "weight"
            )
        weight = divide(other_mse, other_mse + data.variance)
    elif options.weight == "sample_size":
        weight = _sample_size_weight(data)
    else:
        weight = np.full(len(other_mse), options.weight)
    known = np.isfinite(other.estimate)
    unweighable = known & data.sampled & np.isnan(weight)
    message = f"No weight can be worked out for {{areas}}, which take '{options.synthetic}' alone."
    data.rows.note(notes, "warning", unweighable, message)
    data.rows.note(
        notes, "warning", data.listed & ~known, f"'{options.synthetic}' has no estimate for {{areas}}."
    )
    weight = np.where(data.sampled, np.nan_to_num(weight), 0)
    mixed = weight > 0
    estimate = np.where(mixed, weight * data.direct + (1 - weight) * other.estimate, other.estimate)
    mse = np.where(mixed, weight**2 * data.variance, 0) + (1 - weight) ** 2 * other_mse
    message = "The direct estimate has no usable variance for {areas}, so the composite has no error there."
    data.rows.note(notes, "warning", known & mixed & ~data.usable, message)
    if options.mse == "jackknife":
        mse = _jackknife(data, options, weight, estimate, context)
    elif data.samples and not context.rough:
        covariance = _slope(data, options, context) * data.variance
        limit = np.sqrt(data.variance * other_mse)
        mse += 2 * weight * (1 - weight) * np.nan_to_num(np.clip(covariance, -limit, limit))
    elif other.contains_direct:
        notes.warn(
            f"'{options.synthetic}' already contains the direct estimate. The MSE takes the two as "
            "independent, so it is too small."
        )
    relative_bias = relative_se = None
    if other.makeup.relative_bias is not None:
        bias = (1 - weight) * other.makeup.relative_bias * np.abs(other.estimate) / 100
        relative_bias = 100 * divide(bias, np.abs(estimate))
        relative_se = 100 * divide(np.sqrt((mse - bias**2).clip(0)), np.abs(estimate))
    # The other model's interval may be wider than a normal one. Its part of the error keeps that.
    stretch = np.nan_to_num(divide(other.upper - other.lower, 2 * other.se), nan=Z95).clip(Z95) - Z95
    margin = (Z95 + stretch * divide((1 - weight) ** 2 * other_mse, mse, 0)) * np.sqrt(mse)
    summary = estimate, np.sqrt(mse), estimate - margin, estimate + margin

    def drawer(request: Request) -> Floats:
        sampled_se, borrowed = np.where(mixed, weight * np.sqrt(data.variance), 0), (1 - weight) * other.se
        errors = request.pick(1 - weight) * (draw(other, request) - request.pick(other.estimate))
        errors = errors + request.pick(sampled_se) * request.rng.standard_normal(errors.shape)
        return (
            request.pick(estimate)
            + request.pick(divide(np.sqrt(mse), np.hypot(sampled_se, borrowed), 0)) * errors
        )

    makeup, joint = Makeup(relative_bias=relative_bias, relative_se=relative_se), Joint(drawer=drawer)
    return Fit.of(summary, known, contains_direct=True, shrinkage=weight, makeup=makeup, joint=joint)


def _jackknife(
    data: AreaData, options: Options, weight: Floats, estimate: Floats, context: Context
) -> Floats:
    """Chung (4.4) for (4.8), with the weight held fixed."""
    context.notes.warn("The jackknife cannot see the bias of the other model, so these errors are too small.")

    def of_period(period: int) -> Floats:
        in_period, rows = data.in_period(period), data.rows.of_period(period)
        other = context.refit(options.synthetic, in_period).makeup.without_psu
        if other is None:
            raise InputError("The jackknife needs a synthetic or share model to build on.", "mse")

        def without_psu() -> Floats:
            sample, areas = in_period.samples[0], len(in_period.rows)
            direct = rescaled_without_psu(sample, np.arange(areas), areas, in_period.direct)
            share = weight[rows][sample.crossing.part_area]
            return share * direct + (1 - share) * other()

        variance, bias = jackknife(in_period, without_psu, estimate[rows])
        return variance + bias**2

    mse = by_row([of_period(period) for period in range(len(data.rows.periods))])
    message = "The jackknife needs two PSUs that differ, so there is no error for {areas}."
    data.rows.note(context.notes, "warning", np.isfinite(estimate) & ~(mse > 0), message)
    return np.where(mse > 0, mse, np.nan)


def _slope(data: AreaData, options: Options, context: Context) -> Floats:
    """How far the other model follows each area's direct estimate, over replicates of the survey."""
    seed, count = context.seed(), len(data.samples[0].scales(options.replicates))

    def refitted(number: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        again = replicate(data, number, seed)
        return again.direct, context.refit(options.synthetic, again).estimate

    pairs = list(context.repeated(refitted, count, "refitting on replicates"))
    direct, other = np.moveaxis(pairs - mean_of_known(np.array(pairs), 0), 1, 0)
    return divide(mean_of_known(direct * other, 0), mean_of_known(direct**2, 0), 0)


def _sample_size_weight(data: AreaData) -> Floats:
    """The sample size over what the area's share of the population would give it, up to 1."""
    known = np.isfinite(data.sample_size) & (data.population > 0)
    if not known.any():
        raise InputError(
            "A weight by sample size needs the areas' populations, and a column for 'sample_size'.", "weight"
        )
    if data.samples and (data.population_is_given or data.cells):
        return np.minimum(
            1, divide(by_row([s.sum(s.weight * s.denominator) for s in data.samples]), data.population)
        )
    size, population = (values.reshape(data.rows.shape) for values in (data.sample_size, data.population))
    return np.minimum(1, divide(size * np.nansum(population, 0), population * np.nansum(size, 0))).ravel()


METHOD = Method(
    name="composite",
    title="Composite",
    summary=(
        "A weighted mean of the direct estimate and another model, leaning on the direct one where it is "
        "precise."
    ),
    source=f"{sources.CHUNG}; {sources.KUBACKI}",
    options=Options,
    fit=fit,
    over_time=True,
    takes_variances=lambda options: options.weight == "optimal",
    presets={
        "Korea: optimal weight": {"weight": "optimal"},
        "Korea: jackknife MSE, as published": {"mse": "jackknife"},
        "Poland: Griffiths' equal weights": {"weight": 0.5},
    },
    equation={
        "θ_i = w_iy_i + (1 − w_i)m_i": (
            "A weighted mean of the direct estimate and the other model's figure m."
        ),
    },
)
