"""LAPACK may give any sign to an eigenvector, and any basis to a repeated eigenvalue."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ortho_group

import sae_core
from tests.support import area_figures

EIGH = np.linalg.eigh


def another_eigh(matrix):
    values, vectors = EIGH(matrix)
    rng, size = np.random.default_rng(0), values.shape[-1]
    for spectrum, axes in zip(values.reshape(-1, size), vectors.reshape(-1, size, size)):
        if (repeated := np.abs(spectrum) < 1e-14 * spectrum[-1]).sum() > 1:
            axes[:, repeated] = axes[:, repeated] @ ortho_group.rvs(repeated.sum(), random_state=rng)
    return values, vectors * (-1) ** np.arange(size)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fay_herriot", "rao_yu", "auto", "time_series_hb"])
def test_no_figure_depends_on_that_choice(method, monkeypatch):
    areas, rng = area_figures(areas=12), np.random.default_rng(1)
    table = pd.concat(
        areas.assign(year=year, estimate=rng.normal(areas["truth"], areas["se"]))
        for year in range(2020, 2024)
    ).reset_index(drop=True)
    table.loc[(table["area"] == "00003") & (table["year"] > 2021), ["estimate", "se"]] = np.nan

    def figures():
        results = sae_core.fit(method, table, kind="percent", period="year", covariates=["x"])
        return pd.concat([results.estimates, results.aggregates])[["estimate", "se", "lower", "upper"]]

    usual = figures()
    monkeypatch.setattr(np.linalg, "eigh", another_eigh)
    np.testing.assert_allclose(figures(), usual, rtol=1e-4)
