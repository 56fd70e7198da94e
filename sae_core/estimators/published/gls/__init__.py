"""Several surveys and a census, combined by generalised least squares: Kim, Park and Kim."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, missing
from sae_core.base.problems import InputError, Notes, count
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method
from sae_core.estimators.posterior.fit import Fit, Joint, Makeup, Parameter, quantile
from sae_core.estimators.published.gls import exhibits as source_exhibits
from sae_core.estimators.published.gls.kernel import (
    Measurement,
    combine,
    fit_link,
    jackknife_groups,
    jackknife_mse,
)
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.synthetic_error import read_groups


class Source(Settings):
    estimate: str = setting(REQUIRED, "Estimate", "The other source's figure for the area.", picks="number")
    se: str | None = setting(None, "Standard error", "Leave it out for a census or register.", picks="number")
    covariance: str | None = setting(
        None, "Covariance", "With the direct estimate, if the two samples overlap.", picks="number"
    )


class Options(Settings):
    sources: tuple[Source, ...] = setting(
        REQUIRED, "Other sources", "Surveys, censuses or registers of the same thing.", min_length=1
    )
    by: str | None = setting(
        None, "Separate fits by", "Such as urban and rural areas.", picks="text", unset="All areas together"
    )
    scale: Literal["original", "log"] = setting(
        "original",
        "Scale",
        "Log suits figures whose errors grow with their size.",
        labels={"original": "Original", "log": "Log"},
    )
    intercept: bool = setting(
        True,
        "Intercept",
        "Without it each source is proportional to the truth, as in the paper.",
        advanced=True,
    )
    model_variance: Literal["constant", "proportional"] = setting(
        "constant",
        "Model variance",
        "How far a source strays from its line. The plot under Estimates shows whether that grows with the "
        "mean.",
        labels={"constant": "Constant", "proportional": "Proportional to the mean"},
        advanced=True,
    )
    variance_fit: Literal["fay_herriot", "moments"] = setting(
        "fay_herriot",
        "Estimator of the model variance",
        "Fay and Herriot's allows for the fitted coefficients, which matters with few areas.",
        labels={"fay_herriot": "Fay-Herriot", "moments": "Moments"},
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class _Group:
    """One group of areas. Each link has the full fit in its first row, and then the jackknife's."""

    rows: Mask
    direct: Measurement
    others: list[Measurement]
    links: list[Floats]
    size: Floats

    def result(self, chosen: tuple[int, ...]) -> tuple[Floats, Floats, Floats, Floats]:
        """The estimate, leading variance, MSE and degrees of freedom. Source -1 is the direct one."""
        estimates, variances = self.combined(chosen)
        return estimates[0], variances[0], *jackknife_mse(estimates, variances)

    @cached_property
    def of_all_sources(self) -> tuple[Floats, Floats]:
        return combine(self.direct, self.others, self.links, self.size)[:2]

    def combined(self, chosen: tuple[int, ...]) -> tuple[Floats, Floats]:
        if len(chosen) > len(self.others):
            return self.of_all_sources
        picked = [j for j in chosen if j >= 0]
        return combine(
            self.direct if -1 in chosen else None,
            [self.others[j] for j in picked],
            [self.links[j] for j in picked],
            self.size,
        )[:2]


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    notes, names = context.notes, [source.estimate for source in options.sources]
    if len(set(names)) < len(names):
        raise InputError("A source is listed twice. Remove one.", "sources")
    if options.scale == "log" and options.model_variance == "proportional":
        raise InputError(
            "The log scale already lets the variance grow. Choose a constant one.", "model_variance"
        )
    direct = Measurement(np.where(data.usable, data.direct, np.nan), data.variance, np.zeros(len(data.rows)))
    others = [_read(data, source, notes) for source in options.sources]
    if options.scale == "log":
        level = np.where(data.variance_level > 0, data.variance_level, data.direct)
        others = [
            _logged(data, other, other.estimate, level, f"'{name}'", notes)
            for other, name in zip(others, names)
        ]
        direct = _logged(data, direct, level, level, "The direct estimate", notes)
    group, levels = read_groups(data, options.by, notes)
    labels = [f" ({level})" if options.by else "" for level in levels]
    groups = [_fit_group(group == g, direct, others, options, label, notes) for g, label in enumerate(labels)]

    def summary(chosen: tuple[int, ...]) -> list[Floats]:
        estimate, variance, mse, freedom = stacked = missing((4, len(data.rows)))
        for members in groups:
            stacked[:, members.rows] = members.result(chosen)
        margin = quantile(freedom) * np.sqrt(mse)
        if options.scale == "original":
            return [estimate, np.sqrt(mse), estimate - margin, estimate + margin]
        value = np.exp(estimate) / (1 + variance / 2)  # (28)
        return [value, value * np.sqrt(mse), np.exp(estimate - margin), np.exp(estimate + margin)]

    everything = tuple(range(-1, len(names)))
    figures, weights, excess = (
        summary(everything),
        missing((len(everything), len(data.rows))),
        missing((len(names), len(data.rows))),
    )
    data.rows.blank(notes, data.listed & (group >= 0) & np.isnan(figures[0]), "No source has a figure")
    parameters = []
    for members, label in zip(groups, labels):
        weights[:, members.rows] = np.vstack(
            combine(members.direct, members.others, [link[:1] for link in members.links], members.size)[2]
        )
        for j, (other, link) in enumerate(zip(members.others, members.links)):
            residual = other.estimate - link[0, 0] - link[0, 1] * members.direct.estimate
            excess[j, members.rows] = residual**2 - other.error_variance(members.direct, link[0, 1])
            errors = link[1:].std(0) * np.sqrt(len(link) - 2)
            kinds = [f"{kind}: {names[j]}{label}" for kind in ("intercept", "slope", "model_variance")]
            parameters += list(map(Parameter, kinds, link[0], errors))[not options.intercept :]
    titles = ["direct", *names]
    subsets = [
        s
        for size in range(1, len(titles))
        for s in combinations(everything, size)
        if s != (-1,) and (size == 1 or len(titles) < 5)
    ]
    mses = {"Direct": np.where(data.usable, data.variance, np.nan)}
    if not context.rough:
        mses |= {" + ".join(titles[j + 1] for j in s): summary(s)[1] ** 2 for s in subsets}
        mses[" + ".join(titles)] = figures[1] ** 2
    exhibits = (
        source_exhibits.mse_table(mses),
        source_exhibits.weights_table(data, dict(zip(titles, weights))),
        source_exhibits.sampling_variance_plot(data),
        *(
            source_exhibits.model_variance_plot(name, figures[0], values)
            for name, values in zip(names, excess)
        ),
    )
    return Fit.of(
        figures,
        np.isfinite(figures[0]),
        contains_direct=True,
        parameters=tuple(parameters),
        shrinkage=weights[0],
        makeup=Makeup(source_weights=weights[1:].T, sources=tuple(names)),
        joint=Joint(
            loadings=_loadings(groups),
            skewed_within=np.full(len(data.rows), np.inf) if options.scale == "log" else None,
        ),
        exhibits=exhibits,
    )


def _loadings(groups: list[_Group]) -> Floats:
    """The jackknife shows how the fitted lines move a group's areas together."""
    blocks = []
    for group in groups:
        estimates, variances = group.of_all_sources
        blocks.append(np.zeros((len(group.rows), len(estimates) - 1)))
        blocks[-1][group.rows] = divide(
            estimates[1:] - estimates[0], np.sqrt(jackknife_mse(estimates, variances)[0])
        ).T
    return np.hstack(blocks)


def _read(data: AreaData, source: Source, notes: Notes) -> Measurement:
    rows, zero = data.rows, np.zeros(len(data.rows))
    estimate, se, covariance = (
        data.columns.numbers(name, notes, "sources") if name else zero
        for name in (source.estimate, source.se, source.covariance)
    )
    if (se < 0).any():
        raise InputError(f"'{source.se}' is negative for {rows.describe(se < 0)}. Correct it.", "sources")
    if source.covariance and not source.se:
        raise InputError(
            f"'{source.estimate}' has a covariance, so it needs a standard error too.", "sources"
        )
    known = np.isfinite(estimate) & ((se > 0) if source.se else True)
    message = (
        f"'{source.estimate}' has no figure or no usable error for {{areas}}, where the other sources are "
        "used."
    )
    rows.note(notes, "info", data.listed & ~known, message)
    both = known & data.usable
    rows.note(
        notes,
        "warning",
        both & np.isnan(covariance),
        f"'{source.covariance}' is missing, and taken as 0, for {{areas}}.",
    )
    variance, covariance = np.where(known, se**2, 0), np.where(both, np.nan_to_num(covariance), 0)
    if data.split:  # the part of this source that overlaps the held-out sample must be held out too
        noise, before = data.split
        slope = np.nan_to_num(divide(covariance, before))
        estimate, covariance = estimate + slope * np.nan_to_num(noise), slope * np.nan_to_num(data.variance)
        variance = variance + slope**2 * np.nan_to_num(data.variance - before).clip(0)
    limit = np.sqrt(variance * np.nan_to_num(data.variance))
    beyond = np.abs(covariance) > limit
    if (
        beyond.any()
        and not data.split
        and np.array_equal(data.variance, data.reported_variance, equal_nan=True)
    ):
        raise InputError(
            f"'{source.covariance}' implies a correlation above 1 for {rows.describe(beyond)}. Check its "
            "unit.",
            "sources",
        )
    rows.note(
        notes,
        "warning",
        beyond,
        f"'{source.covariance}' is too large for the smoothed variance, and is cut, for {{areas}}.",
    )
    return Measurement(
        np.where(known, estimate, np.nan),
        variance,
        np.where(beyond, 0.99 * np.sign(covariance) * limit, covariance),
    )


def _logged(
    data: AreaData, figures: Measurement, level: Floats, direct: Floats, name: str, notes: Notes
) -> Measurement:
    """By the delta method (27), at these levels of the source and of the direct estimate."""
    data.rows.note(
        notes,
        "warning",
        figures.estimate <= 0,
        f"{name} is not above 0, so the log scale leaves it out, for {{areas}}.",
    )
    positive = figures.estimate > 0
    covariance = np.where(positive & (direct > 0), figures.covariance / (level * direct), 0)
    return Measurement(
        np.log(np.where(positive, figures.estimate, np.nan)),
        np.where(positive, figures.variance / level**2, 0),
        covariance,
    )


def _fit_group(
    rows: Mask, direct: Measurement, others: list[Measurement], options: Options, label: str, notes: Notes
) -> _Group:
    direct, others = direct.take(rows), [other.take(rows) for other in others]
    sampled, lost = (
        np.isfinite(direct.estimate),
        (1 + options.intercept) * (options.variance_fit == "fay_herriot"),
    )
    size = np.ones(len(sampled))

    def link(j: int, kept: Floats, start: Floats | None = None) -> Floats:
        name, both = options.sources[j].estimate, sampled & np.isfinite(others[j].estimate)
        if both.sum() < 5:
            raise InputError(
                f"Only {count(both.sum(), 'area')}{label} have both '{name}' and a direct estimate. Five "
                "are needed.",
                "sources",
            )
        x, y = direct.take(both), others[j].take(both)
        first = (
            np.array([0, np.std(y.estimate) / np.std(x.estimate), np.var(y.estimate) / size.mean()])
            if start is None
            else start
        )
        fitted_link = fit_link(x, y, size[both], kept[:, both[sampled]], options.intercept, lost, first)
        spread = x.estimate.var() if options.intercept else np.mean(x.estimate**2)
        if np.isnan(fitted_link).any() or spread <= 1 / np.mean(1 / x.variance):
            raise InputError(
                f"The line of '{name}'{label} on the truth cannot be estimated: the direct estimates vary "
                "little more than their errors, or are unrelated to it. Leave out the intercept or this "
                "source.",
                "sources",
            )
        return fitted_link

    whole = np.ones((1, sampled.sum()))
    links = [link(j, whole) for j in range(len(others))]
    for _ in range(8 if options.model_variance == "proportional" else 0):
        level = combine(direct, others, links, size)[0][0]
        size = np.fmax(level, np.nanmedian(np.abs(level)) / 20)
        links = [link(j, whole) for j in range(len(others))]
    for source, full in zip(options.sources, links):
        if full[0, 2] == 0:
            notes.warn(
                f"The model variance of '{source.estimate}'{label} is estimated as 0, so the errors may be "
                "too small."
            )
    kept = jackknife_groups(sampled.sum())
    if len(kept) < sampled.sum():
        notes.info(f"With so many areas, the jackknife deletes them in {len(kept)} groups.")
    return _Group(
        rows,
        direct,
        others,
        [np.vstack([full, link(j, kept, full[0])]) for j, full in enumerate(links)],
        size,
    )


METHOD = Method(
    name="gls",
    title="Several sources combined",
    summary=(
        "Combines the survey with other surveys and a census, and allows for the error in each. An ordinary "
        "model would take a noisy covariate as exact."
    ),
    source=sources.KIM,
    options=Options,
    fit=fit,
    may_leave_range=True,
    takes_variances=lambda options: True,
    per_head=False,
    presets={
        "Korea: through the origin, by moments": {"intercept": False, "variance_fit": "moments"},
        "Korea: variance proportional to the mean": {"intercept": False, "model_variance": "proportional"},
        "Korea: log scale": {"scale": "log"},
    },
    equation={
        "y_i = θ_i + e_i": "The direct estimate is the true value plus a sampling error.",
        "b_i = β_0 + β_1θ_i + u_i + e′_i": (
            "Each other source is a line in the true value, plus a model error and its own sampling error. "
            "Generalised least squares combines them all."
        ),
    },
)
