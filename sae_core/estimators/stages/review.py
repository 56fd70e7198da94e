"""What is checked of every fit: that it adds up, what each figure rests on, and why any is blank."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, mean_of_known, missing
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins
from sae_core.data.areas.sampling import is_per_head, usual_sampling
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.stages.soundness import inherit_doubts, with_best_band

MOSTLY_MEAN = 0.8
_LEAST_GAP = 0.02
_ONLY_MEAN = (
    "The figure is only the overall mean for {areas}, or that of their region: the model has no sample and "
    "no covariate for these, and no neighbour or other period to go by. They do not count as publishable, "
    "however small their CV. Give them a covariate, or merge them with other areas."
)
_MOSTLY_MEAN = (
    "The figure is more than four fifths the overall mean for {areas}: neither the sample nor a "
    "covariate says much about these. They do not count as publishable, however small their CV."
)


def reviewed(fit: Fit, data: AreaData, inputs: Collection[Fit]) -> Fit:
    blank = np.isnan(fit.estimate)
    fit = replace(fit, flag=np.where(data.exact & ~blank, "", fit.flags))
    for other in inputs:
        fit = inherit_doubts(fit, other)
        fit = fit.flagged(blank & np.isnan(other.estimate), other.flags)
        fit = fit.flagged(~blank & np.isfinite(other.estimate) & (other.review.best_band == 0), other.flags)
    fit = fit.flagged(data.exact & (fit.se == 0), "Exact")
    fit = fit.flagged(blank, "The model has no estimate here: see its notes")
    notes = Notes(fit.notes)
    if not (fit.joint.tally and data.series.selection):  # among so many subgroups, some would miss by chance
        _warn_of_gap(fit, data, notes)
    own_share = _own_share(fit, data) if fit.own_share is None else fit.own_share
    known_share = _known_share_of_mean(fit, data, own_share, inputs)
    usual_share = _share_of_mean(
        fit, data, own_share if fit.review.area_share is None else fit.review.area_share, inputs
    )
    mostly = (np.fmax(known_share, usual_share) > MOSTLY_MEAN) & ~blank & ~data.exact
    only = mostly & (known_share == 1)
    for rows, flag, message in (
        (only, "Only the overall mean", _ONLY_MEAN),
        (mostly & ~only, "Mostly the overall mean", _MOSTLY_MEAN),
    ):
        data.rows.note(notes, "warning", rows & data.listed, message)
        fit = _with_flag(fit, rows, flag)
    fit = replace(
        fit, own_share=own_share, review=replace(fit.review, mean_share=known_share), notes=tuple(notes)
    )
    return with_best_band(fit, data, 2.0 * mostly)


def _with_flag(fit: Fit, rows: Mask, flag: str) -> Fit:
    """After any other flag, unless that already says why the figure is not publishable."""
    flags, rows = fit.flags.copy(), rows & ~fit.marks(fit.review.unsound)
    flags[rows] = [other if flag in other else f"{other}. {flag}".removeprefix(". ") for other in flags[rows]]
    return replace(fit, flag=flags)


def _own_share(fit: Fit, data: AreaData) -> Floats:
    """The weight of the direct estimate. A best linear predictor's MSE is that times its variance."""
    if fit.shrinkage is not None:
        share = fit.shrinkage
    else:
        sampling = usual_sampling(data)
        pooled = sampling.variance_at(fit.estimate / sampling.unit) if sampling else data.variance
        is_steady = data.usable & ~(data.variance_freedom < 15)
        share = divide(fit.se**2, np.where(is_steady, data.variance, pooled)) * fit.contains_direct
    return np.where(
        np.isfinite(fit.estimate),
        np.where(data.exact, 1, np.nan_to_num(share * data.sampled).clip(0, 1)),
        np.nan,
    )


def _has_no_covariate(fit: Fit, data: AreaData) -> bool:
    """Whether the regression is the same for all the areas of a period."""
    if fit.synthetic is None:
        return False
    synthetic = fit.synthetic.reshape(data.rows.shape)
    return bool((np.isclose(synthetic, mean_of_known(synthetic, 0), 1e-9, 0) | np.isnan(synthetic)).all())


def _known_share_of_mean(fit: Fit, data: AreaData, own_share: Floats, inputs: Collection[Fit]) -> Floats:
    """As the model states it, or as one does that it builds on and whose weight for the sample it keeps."""
    share = np.zeros(len(own_share)) if fit.review.mean_share is None else fit.review.mean_share
    if fit.synthetic is not None and _has_no_covariate(fit, data):
        share = np.fmax(share, ~data.sampled & np.isclose(fit.estimate, fit.synthetic, 1e-9, 0))
    for other in inputs:
        if other.review.mean_share is not None:
            share = np.fmax(share, other.review.mean_share * (own_share == other.own_share))
    return share


def _variance_between_areas(figures: Floats) -> Floats:
    return mean_of_known((figures - mean_of_known(figures, 0)) ** 2, 0)


def _share_of_mean(fit: Fit, data: AreaData, own_share: Floats, inputs: Collection[Fit]) -> Floats:
    """What is borrowed, times the share of the variance between areas that the model leaves unexplained."""
    if data.kind == "total" and not is_per_head(data) and not _has_no_covariate(fit, data):
        return missing(len(own_share))
    size = data.population if is_per_head(data) else 1.0
    estimate, mse, borrowed = (
        values.reshape(data.rows.shape)
        for values in (divide(fit.estimate, size), divide(fit.se, size) ** 2, 1 - own_share)
    )
    error = mean_of_known(mse, 0)
    between = _variance_between_areas(estimate) + error
    unexplained = np.minimum(1, divide(error, mean_of_known(borrowed, 0) * between))
    regressions = [each.synthetic for each in (fit, *inputs) if each.synthetic is not None]
    if fit.joint.over_time and regressions:
        # Part of the error is then that of the period, which overstates what the covariates leave.
        explained = _variance_between_areas(divide(regressions[0], size).reshape(data.rows.shape))
        unexplained = np.fmin(unexplained, 1 - divide(explained, between)).clip(0)
    return (borrowed * unexplained).ravel()


def _warn_of_gap(fit: Fit, data: AreaData, notes: Notes) -> None:
    if (data.direct < 0).any() or not data.adds_up:
        return  # a percentage, or a sum, means nothing
    known = np.isfinite(fit.estimate)
    if fit.makeup.base is not None:
        data = replace(data, population=fit.makeup.base)
    margins = Margins.of(data, data.rows.period, known & ~fit.marks(fit.review.benchmarked_to_supplied))
    if not margins.areas.any():
        return
    model, survey, se = margins.sum(fit.estimate), margins.direct, margins.se
    # A model of the survey shares its luck, so the two differ by much less than the survey's own error.
    least = np.fmax(2.5 * _se_of_gap(data, margins), (1 if fit.contains_direct else 2) * se)
    if data.kind != "total":  # where the PSUs happened to fall is no fault of the model
        least = least + np.abs(model - replace(margins, weight=margins.survey_weight).sum(fit.estimate))
    # A model of trend is meant to smooth one period's luck away, so it may lie further from that period.
    errors = 3 if fit.course.sampling_lags else 2 if data.is_panel else 0
    latest = (model[-1], survey[-1], np.fmax(least, errors * se)[-1])
    checks: dict[str, tuple[float, ...]] = {(f" in {data.rows.periods[-1]}" if data.is_panel else ""): latest}
    if data.is_panel:
        means = (float(mean_of_known(v + 0 * survey)) for v in (model, survey, least))
        checks[", on average over the periods"] = tuple(means)
    for when, (modelled, target, limit) in checks.items():
        if abs(modelled - target) > max(limit, _LEAST_GAP * target) and target > 0:
            digits = max(0, 2 - int(np.floor(np.log10(target))))
            # A sum of only some areas is not stated: it would differ from the overall figure in the tables.
            if (margins.areas == Margins.of_model(data, data.rows.period, known).areas).all():
                opening = f"The areas add up to {modelled:,.{digits}f}{when}, which is"
            else:
                opening = f"Over the areas that can be compared{when.replace(',', '')}, the model is"
            message = (
                f"{opening} {100 * abs(modelled / target - 1):.0f}% "
                f"{'above' if modelled > target else 'below'} the "
                f"survey's own {target:,.{digits}f}. That points to a bias. Try the automatic model, "
                "variance smoothing or other covariates."
            )
            notes.add("warning", message, topic="gap")
            return


def _se_of_gap(data: AreaData, margins: Margins) -> Floats:
    """Of the survey's figure less the mean that weighs each area by its precision, as models do."""
    sampling = usual_sampling(data)
    if sampling is None:
        return margins.se
    rows, period = sampling.observed & (margins.weight > 0), data.rows.period
    variance = sampling.family.variance(sampling.overall(period)) / sampling.size
    weight = margins.weight * sampling.unit

    def total(values: Floats) -> Floats:
        return np.bincount(period, np.where(rows, values, 0))

    return np.sqrt(
        (total(weight**2 * variance) - divide(total(weight) ** 2, total(divide(1, variance)))).clip(0)
    )
