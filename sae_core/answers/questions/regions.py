"""Figures for groups of areas, and for all of them."""

import numpy as np
import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Floats, Integers
from sae_core.base.problems import count
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.margins import Margins, weights_cover_unsampled
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.regions import by_region
from sae_core.estimators.direct import t_multiplier
from sae_core.estimators.fit import SUMMARY, Z95

ALL = "all"


def aggregates(results: SeriesResults, model: str, period: int) -> pd.DataFrame:
    """Rates and means are weighted by population."""
    data, tables = results.data.in_period(period), {}
    if model != DIRECT and not data.adds_up:
        return aggregates(results, DIRECT, period).assign(
            flag="From the survey alone: this statistic does not add up"
        )
    estimate = results.fits[model].estimate[results.data.rows.of_period(period)]
    for level, names in {ALL: np.full(len(estimate), ALL, object), **data.groups}.items():
        group, found = pd.factorize(np.where((names == "") | ~data.listed, np.array(None), names), sort=True)
        if not len(found):
            continue
        margins = (Margins.of if model == DIRECT else Margins.of_model)(data, group, np.isfinite(estimate))
        if model == DIRECT:
            figures = _of_survey(data, margins, results.analysis.seed)
        else:
            figures = _of_model(margins, estimate, results.draws(model, period))
        listed = np.bincount(group[group >= 0])
        whole = model == DIRECT and weights_cover_unsampled(data)
        areas = np.where(whole & (margins.areas > 0), listed, margins.areas)
        table = pd.DataFrame(dict(zip(SUMMARY, np.where(areas > 0, figures, np.nan))), index=found)
        bounded = ["estimate", "lower", "upper"]
        table[bounded] = table[bounded].clip(*data.bounds)
        tables[level] = table.assign(
            areas=areas, flag=[_flag(data, own, all_) for own, all_ in zip(areas, listed)]
        )
    return pd.concat(tables, names=["level", "name"]).reset_index()


def _flag(data: AreaData, areas: int, listed: int) -> str:
    said = [f"Lacks {listed - areas:,} of its {count(listed, 'area')}"] if areas < listed else []
    if data.kind != "total" and bool(np.isnan(data.population).all()):
        said.append("With no population, areas count equally")
    return ". ".join(said)


def sums(margins: Margins, draws: Floats) -> Floats:
    """Draws × groups. Missing if one of a group's areas has no error."""
    return np.column_stack([draws[:, own] @ margins.weight[own] for own in _members(margins)])


def _members(margins: Margins) -> list[Integers]:
    counted = np.flatnonzero(margins.weight > 0)
    ordered = counted[np.argsort(margins.group[counted], kind="stable")]
    return np.split(ordered, np.cumsum(margins.areas)[:-1])


def _of_model(margins: Margins, estimate: Floats, draws: Floats) -> Floats:
    drawn, own = sums(margins, draws), margins.sum(estimate)
    return np.array([own, drawn.std(0), *(own + np.quantile(drawn - drawn.mean(0), [0.025, 0.975], 0))])


def _of_survey(data: AreaData, margins: Margins, seed: int) -> Floats:
    """PSUs cut across areas, so with person records the areas' variances do not add up."""
    estimate, se, multiplier = margins.direct, margins.se, np.full(len(margins.se), Z95)
    if data.samples:
        estimator = DirectEstimator(by_region(data.samples[0], margins.group + 1, len(estimate) + 1))
        estimate, se = estimator.estimate[1:], np.sqrt(estimator.variance(seed))[1:]
        multiplier = t_multiplier(estimator.psus_and_degrees_of_freedom()[1])[1:]
    return np.array([estimate, se, estimate - multiplier * se, estimate + multiplier * se])
