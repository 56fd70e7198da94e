"""Totals and counts as figures per head of population."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sae_core.base.problems import Notes
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import with_samples
from sae_core.data.areas.sampling import has_plain_totals, mean_estimators
from sae_core.data.areas.smoothing import smooth
from sae_core.data.survey.lags import lag_correlations, lasting_strata


def as_means(data: AreaData) -> AreaData:
    """Totals from person records as each area's mean, smoothed as the totals were."""
    means = with_samples(replace(data, kind="mean", notes=()), mean_estimators(data), 0)
    counted = all(np.isin(sample.outcome, (0, 1)).all() for sample in data.samples)
    return smooth(replace(means, kind="proportion") if counted else means, data.smoothing)


def with_lags_per_head(data: AreaData) -> AreaData:
    """A plain total's error lasts for as long as the area keeps its PSUs, which says nothing of its rate."""
    return with_lags_of_means(data) if has_plain_totals(data) else data


def with_lags_of_means(data: AreaData) -> AreaData:
    """With the lag correlations worked out afresh from the person records, if there are any."""
    if not data.lag_correlations:
        return data
    lasting = [sample.lasting for sample in data.samples]
    stratum = lasting_strata(data.samples)
    lags = lag_correlations(mean_estimators(data), lasting, stratum, data.rows.steps)
    return replace(data, lag_correlations=lags)


def with_counts_per_head(data: AreaData, covariates: Iterable[str], notes: Notes) -> AreaData:
    """A covariate that grows in step with the population says little about a rate until it is divided."""
    if not (data.population_is_given or data.cells):
        return data
    people, shares = np.where(data.population > 0, data.population, np.nan), {}
    for term in (Term.parse(text, data.columns.has) for text in covariates):
        if (
            term.function != "factor"
            and term.column in data.columns.names()
            and data.columns.is_numeric(term.column, "covariates")
        ):
            values = data.columns.numbers(term.column, Notes(), "covariates")
            rows = (values > 0) & (people > 0)
            if rows.sum() > 4 and not (values < 0).any():
                whole, share = np.log(values[rows]).std(), np.log(values[rows] / people[rows]).std()
                if 0.01 < share < 0.75 * whole:
                    shares[term.column] = values / people
                    notes.info(f"'{term.column}' grows with the population, so it is taken per head.")
    return replace(data, columns=data.columns.with_values(shares))
