"""A verdict in words for each check, from tests that are valid for the model.

Brown's tests hold only if the model leaves out the area's own sample. For the others, they are read from
held-out data.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from sae_core.answers.period import PeriodResults, model_title
from sae_core.base.arrays import divide
from sae_core.base.problems import count, listing
from sae_core.base.words import number
from sae_core.checks import moran, outliers
from sae_core.checks.normality import QQ, shapiro_p
from sae_core.checks.refits.left_out import is_blind, outside_sampled_sizes

Verdict = Literal["Fine", "Look", "Problem", "Not tested"]
_LOOK, _PROBLEM = 0.05, 0.005  # p-values
_MANY_OUTSIDE = 0.2  # of the unsampled areas
_NEARLY_STRAIGHT = 0.99  # with thousands of areas, any slight bend of a Q-Q plot is significant


class Check(NamedTuple):
    name: str
    verdict: Verdict
    finding: str


def checklist(results: PeriodResults, model: str, pending: str = "") -> list[Check]:
    """`pending` says why the test on held-out data has no result yet, if it has none."""
    checks = [check for make in _CHECKS if (check := make(results, model))]
    return [c._replace(finding=pending) if pending and c.verdict == "Not tested" else c for c in checks]


def of_checks(checks: list[Check], model: str) -> str:
    problems, doubts, untested = (
        [check.name.lower() for check in checks if check.verdict == verdict]
        for verdict in ("Problem", "Look", "Not tested")
    )
    passed = len(checks) - len(problems + doubts + untested)
    share = f"all {passed}" if passed == len(checks) else f"{passed} of {len(checks)}"
    said = [f"{model_title(model)} passes {share} checks."]
    for words, names in (("A problem", problems), ("Worth a look", doubts), ("Not tested", untested)):
        if names:
            said.append(f"{words}: {listing(names)}.")
    return " ".join(said)


def _tested(results: PeriodResults, model: str, name: str, test: str, fine: str, fault: str) -> Check:
    statistics, fit = results.statistics(model), results.fits[model]
    p = statistics.get(f"{test}_split", np.nan if fit.contains_direct else statistics.get(test, np.nan))
    if np.isnan(p):
        tried = results.results.analysis.checks.split
        why = (
            "This model cannot be tested on held-out data."
            if tried
            else "It needs the test on held-out data."
        )
        return Check(name, "Not tested", why)
    return Check(
        name, "Fine" if p >= _LOOK else "Look" if p >= _PROBLEM else "Problem", fine if p >= _LOOK else fault
    )


def _bias(results: PeriodResults, model: str) -> Check:
    fault = "The figures run too high or too low. Try other covariates or another scale, or benchmark."
    return _tested(results, model, "Bias", "bias_p", "No sign that the figures run high or low.", fault)


def _error_bars(results: PeriodResults, model: str) -> Check:
    fault = "The model misses the survey by more than its errors allow, so they may be too small."
    fine = "The model misses the survey by no more than its errors allow."
    return _tested(results, model, "Error bars", "wald_p", fine, fault)


def _unsampled(results: PeriodResults, model: str) -> Check | None:
    statistics, data = results.statistics(model), results.data
    unsampled = data.listed & ~data.sampled & np.isfinite(results.fits[model].estimate)
    verdict: Verdict = "Not tested"
    if (p := statistics.get("left_out_p", 1)) < _LOOK:
        verdict = "Look" if p >= _PROBLEM else "Problem"
        finding = (
            "Areas that were left out of the fit are missed by more than their errors allow. The intervals "
            "may be too short where the sample is small or empty."
        )
    elif "left_out_p" not in statistics:
        is_tried = results.results.analysis.checks.split
        finding = (
            "This model cannot be tested by leaving areas out of these data."
            if is_tried
            else "It needs the test on held-out data."
        )
    elif is_blind(statistics):
        finding = (
            "Areas were left out of the fit, but their samples are too small to show whether the errors of "
            "their predictions are honest. Those errors rest on the model."
        )
    else:
        verdict = "Fine"
        finding = "Areas that were left out of the fit are missed by no more than their errors allow."
    if verdict == "Not tested" and not unsampled.any():
        return None
    if outside := int((outside_sampled_sizes(data) & unsampled).sum()):
        finding += (
            f" The sampled areas' range of population leaves out {outside:,} of the "
            f"{count(int(unsampled.sum()), 'unsampled area')}, and no test speaks for places of such a size."
        )
        # If size had no bearing on who is sampled, an area would be the smallest or largest this often.
        by_chance = bdtrc(outside - 1, unsampled.sum(), min(2 / (data.sampled.sum() + 1), 1))
        if verdict != "Problem" and outside >= _MANY_OUTSIDE * unsampled.sum() and by_chance < _PROBLEM:
            verdict = "Look"
    return Check("Unsampled areas", verdict, finding)


def _sums(results: PeriodResults, model: str) -> Check | None:
    if not results.data.adds_up:
        return None
    fit = results.fits[model]
    supplied = fit.marks(fit.review.benchmarked_to_supplied)
    as_supplied = Check("Sums", "Fine", "The areas add up to the figures that were supplied.")
    table = results.calibration(model, ~supplied)
    if any(note.topic == "gap" for note in fit.notes):
        return Check(
            "Sums", "Problem", "The areas do not add up to the survey's overall figure. Try another model."
        )
    # A model that contains the survey is closer to it than this allows for, so the test errs toward 'fine'.
    gaps = np.abs(divide((table["direct"] - table["compared"]).to_numpy(), table["se"].to_numpy()))
    if not np.isfinite(gaps).any():
        return as_supplied if supplied.any() else None
    far = table[gaps > ndtri(1 - _LOOK / 2 / np.isfinite(gaps).sum())]
    if len(far):
        names = listing(np.where(far["group"] == "all", "all areas", far["level"]), most=3)
        return Check(
            "Sums", "Look", f"The sum for {names} is off the survey's. Benchmark, or add a covariate."
        )
    if supplied.any():
        return as_supplied
    where = "overall and in every group" if len(table) > 1 else "overall"
    return Check("Sums", "Fine", f"The areas add up to the survey's figure {where}, within its error.")


def _outliers(results: PeriodResults, model: str) -> Check | None:
    fit = results.fits[model]
    if fit.residual is None or (qq := QQ.of(fit.residual)) is None:
        return None
    if len(far := outliers.outlying(fit)):
        names = listing(results.data.rows.labels[far], most=3)
        finding = f"{count(len(far), 'area')} far from the model: {names}. Check the data there."
        return Check(
            "Outliers", "Look", finding if fit.review.resists_outliers else f"{finding} {outliers.POINTER}"
        )
    is_bent = results.statistics(model)["shapiro_p"] < 0.01
    if is_bent and np.corrcoef(qq.expected, qq.observed)[0, 1] < _NEARLY_STRAIGHT:
        return Check(
            "Outliers", "Look", "No area stands out, but the residuals are not normal. Try another scale."
        )
    return Check("Outliers", "Fine", "No area is further from the model than chance allows.")


def _neighbours(results: PeriodResults, model: str) -> Check | None:
    if "moran_i" not in (statistics := results.statistics(model)):
        return None
    if moran.is_large(statistics):
        return Check("Spatial pattern", "Look", moran.POINTER)
    return Check("Spatial pattern", "Fine", "The residuals show no marked pattern on the map.")


def _census(results: PeriodResults, model: str) -> Check | None:
    if (unlike := results.statistics(model).get("covariates_unlike")) is None:
        return None
    if unlike:
        return Check(
            "Census", "Problem", "A covariate differs between survey and census. Leave it out, or recode it."
        )
    return Check("Census", "Fine", "The covariates are distributed alike in survey and census.")


def _households(results: PeriodResults, model: str) -> Check | None:
    values = results.fits[model].evidence.unit_residuals
    if values is None or (qq := QQ.of(values)) is None:
        return None
    if np.corrcoef(qq.expected, qq.observed)[0, 1] < 0.995 and shapiro_p(values) < 0.01:
        return Check(
            "Households",
            "Look",
            "Their residuals are not normal, which can bias the figures. Try another scale.",
        )
    return Check("Households", "Fine", "Their residuals are close to normal.")


def _convergence(results: PeriodResults, model: str) -> Check | None:
    if any(note.urgent for note in results.fits[model].notes):
        return Check("Convergence", "Problem", "The fit has not converged. Do not use its figures.")
    sampled = "max_rhat" in results.statistics(model)
    return Check("Convergence", "Fine", "The sampler's chains agree.") if sampled else None


def _forecasts(results: PeriodResults, model: str) -> Check | None:
    statistics = results.statistics(model)
    if (size := statistics.get("forecast_error")) is None:
        return None
    said = f"Forecasts one period ahead miss by {size:.2f} times what the model expects."
    if np.isfinite(statistics["usual_revision"]):
        said += f" The latest figure is usually revised by {number(statistics['usual_revision'], 2)}."
    if abs(statistics["forecast_autocorrelation"]) > 0.2:
        return Check(
            "Forecasts", "Look", f"{said} Their errors follow a pattern: check the overlap of the samples."
        )
    return Check("Forecasts", "Fine" if 0.8 < size < 1.2 else "Look", said)


def _season(results: PeriodResults, model: str) -> Check | None:
    if (p := results.statistics(model).get("season_left_p")) is None:
        return None
    if p < _PROBLEM:
        return Check(
            "Season", "Look", "Some season is left in the adjusted figures. Prefer the change on the year."
        )
    return Check("Season", "Fine", "No season is left in the adjusted figures.")


def _reach(results: PeriodResults, model: str) -> Check:
    if blank := int(results.data.listed.sum() - results.statistics(model)["areas_estimated"]):
        return Check(
            "Completeness", "Look", f"There is no figure for {count(blank, 'area')}. The flags say why."
        )
    return Check("Completeness", "Fine", "Every area has a figure.")


_CHECKS: tuple[Callable[[PeriodResults, str], Check | None], ...] = (
    _bias,
    _error_bars,
    _unsampled,
    _sums,
    _outliers,
    _census,
    _households,
    _neighbours,
    _forecasts,
    _season,
    _convergence,
    _reach,
)
