"""The sparse SAR models against their textbook formulas, with dense matrices."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz

from sae_core import InputError
from sae_core.checks.refits.resampling import refit
from sae_core.estimators.posterior.dependence import among
from sae_core.estimators.posterior.draws import joint_draws
from sae_core.estimators.published.kernels import sar_errors
from sae_core.estimators.published.shared import spatial
from tests.support import inner, notes, parameters, run

NAMES = ["area_variance", "rho_space", "time_variance", "rho_time"]


def covariance_of(values, w, years):
    mixing = np.eye(len(w)) - values[1] * w
    lasting = np.kron(values[0] * np.linalg.inv(mixing.T @ mixing), np.ones((len(years),) * 2))
    if len(years) == 1:
        return lasting
    fading = values[2] * values[3] ** np.abs(np.subtract.outer(years, years)) / (1 - values[3] ** 2)
    return lasting + np.kron(np.eye(len(w)), fading)


def survey(areas, years, seed=1, variance=1.0):
    """Weights that are not symmetric, an island, an unsampled area, gaps, and overlapping samples."""
    rng, years, rows = np.random.default_rng(seed), np.array(years), areas * len(years)
    links = sum(np.eye(areas, k=k) for k in (-5, -1, 1, 2)) * rng.uniform(0.3, 2, (areas, areas))
    links[0] = links[:, 0] = 0
    w, x, se = links / links.sum(1, keepdims=True).clip(1e-9), rng.normal(size=rows), 0.4 + rng.random(rows)
    lags = toeplitz([1, 0.4, 0, 0, 0, 0])[np.ix_(years - 2020, years - 2020)]
    sampling = np.kron(np.eye(areas), lags) * np.outer(se, se)
    total = covariance_of([variance, 0.6, 0.6, 0.4], w, years) + sampling
    y = 2 * x + np.linalg.cholesky(total) @ rng.normal(size=rows)
    seen = (np.arange(rows) // len(years) != 3) & (np.arange(rows) % 13 != 7)
    codes, (first, second) = np.array([f"A{area:03d}" for area in range(areas)]), links.nonzero()
    table = pd.DataFrame({"area": codes.repeat(len(years)), "year": np.tile(years, areas), "x": x, "se": se})
    pairs = pd.DataFrame({"area": codes[first], "neighbour": codes[second], "weight": links[first, second]})
    tables = {"d": table.assign(y=np.where(seen, y, np.nan)), "w": pairs}
    return SimpleNamespace(tables=tables, w=w, years=years, x=x, y=y, seen=seen, sampling=sampling)


def fitted(given, **options):
    direct = {"file": "d", "area": "area", "estimate": "y", "se": "se"}
    model = {"name": "m", "method": "spatial_fay_herriot", "covariates": "x", **options}
    if len(given.years) > 1:
        direct["period"] = "year"
        model |= {"method": "spatio_temporal", "lag_correlations": [0.4]}
    return run(given.tables, kind="mean", direct=direct, neighbours="w", model=[model])


def dense(given, values, intercept=True):
    seen, matrix = np.ix_(given.seen, given.seen), np.column_stack([given.x**0, given.x])[:, 1 - intercept :]

    def at(values):
        g, inverse = covariance_of(values, given.w, given.years), np.zeros(given.sampling.shape)
        inverse[seen] = np.linalg.inv((g + given.sampling)[seen])
        return g, inverse

    (g, inverse), steps = at(values), 1e-4 * np.eye(len(values))
    slopes = [(at(values + step)[0] - at(values - step)[0]) / 2e-4 for step in steps]
    beta, rest = np.linalg.inv(matrix.T @ inverse @ matrix), np.eye(len(g)) - g @ inverse
    p = inverse - inverse @ matrix @ beta @ matrix.T @ inverse
    score = np.array([given.y @ p @ own @ p @ given.y - np.trace(p @ own) for own in slopes]) / 2
    spread = np.linalg.inv([[np.sum((p @ a) * (b @ p)) / 2 for a in slopes] for b in slopes])
    if spread[1, 1] > 1 / 3:  # the manual's cap on the variance of ρ
        spread = np.linalg.inv(np.linalg.inv(spread) + np.diag([0, 3 - 1 / spread[1, 1]]))
    g3 = sum(a @ inverse @ b for a, b in zip(slopes, np.tensordot(spread, slopes, 1)))
    moves = 1e-3 * np.linalg.cholesky(spread).T
    curvature = sum(at(values + move)[0] + at(values - move)[0] - 2 * g for move in moves) / 1e-6
    known = rest @ (g + matrix @ beta @ matrix.T @ rest.T)
    return SimpleNamespace(
        step_to_maximum=spread @ score,
        estimate=matrix @ beta @ matrix.T @ inverse @ given.y + g @ p @ given.y,
        known=known,
        mse=known + 2 * rest @ g3 @ rest.T,
        g4=np.diag(rest @ curvature @ rest.T) / 2,
    )


@pytest.mark.parametrize("intercept", [True, False])
def test_one_period(intercept):
    given = survey(40, [2020])
    results = fitted(given, intercept=intercept)
    found, values = inner(results).fits["m"], parameters(results, "m")
    expected = dense(given, values[["area_variance", "rho"]].to_numpy(), intercept)
    assert ("intercept" in values) == intercept and np.abs(expected.step_to_maximum).max() < 1e-5
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=1e-8)
    np.testing.assert_allclose(found.se**2, expected.mse.diagonal() - expected.g4, rtol=1e-5)


def test_a_correction_below_zero_is_kept_unless_it_would_halve_the_error(monkeypatch):
    given = survey(40, [2020], seed=4, variance=0.3)
    results = fitted(given)
    expected = dense(given, parameters(results, "m")[["area_variance", "rho"]].to_numpy())
    mse, known = expected.mse.diagonal() - expected.g4, expected.known.diagonal()
    assert (mse < known).any() and "left out there" not in notes(results)
    np.testing.assert_allclose(inner(results).fits["m"].se ** 2, mse, rtol=1e-5)
    monkeypatch.setattr(spatial, "_LEAST_SHARE", 1)
    results = fitted(given)
    np.testing.assert_allclose(inner(results).fits["m"].se ** 2, np.maximum(mse, known), rtol=1e-5)
    assert "left out there" in notes(results)


def test_the_fewest_probes_give_nearly_the_exact_errors(monkeypatch):
    monkeypatch.setattr(sar_errors, "_PROBE_CELLS", 0)
    given = survey(300, [2020])
    results = fitted(given)
    expected = dense(given, parameters(results, "m")[["area_variance", "rho"]].to_numpy())
    exact = np.sqrt(expected.mse.diagonal() - expected.g4)
    np.testing.assert_allclose(inner(results).fits["m"].se, exact, rtol=0.01)


def test_over_time():
    given = survey(30, [2020, 2021, 2022, 2024])
    results = fitted(given)
    found, expected = inner(results).fits["m"], dense(given, parameters(results, "m")[NAMES].to_numpy())
    assert np.abs(expected.step_to_maximum).max() < 1e-5 and "lend strength to 1 area (A000)" in notes(
        results
    )
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=1e-8)
    blocks = expected.mse.reshape(30, 4, 30, 4)[np.arange(30), :, np.arange(30)]
    se = found.se.reshape(30, 4, 1)
    np.testing.assert_allclose(se * among(found.joint.over_time, range(4)) * se.mT, blocks, atol=1e-6)
    drawn, se = joint_draws(found, (30, 4), 1, 10_000, range(4)), np.sqrt(expected.known.diagonal())
    correlation = np.corrcoef(drawn.reshape(-1, 120).T)
    np.testing.assert_allclose(correlation, expected.known / np.outer(se, se), atol=0.05)
    rough = refit(inner(results).analysis, inner(results).data, ["m"])["m"]
    np.testing.assert_allclose(rough.estimate, expected.estimate, atol=0.01)


def test_a_panel_needs_an_area_with_two_periods():
    given = survey(30, [2020, 2021])
    table = given.tables["d"]
    table["y"] = table["y"].mask(table.index % 4 % 3 == 0)
    with pytest.raises(InputError, match="No area has usable figures for two periods"):
        fitted(given)


def test_too_many_neighbours_are_refused(monkeypatch):
    monkeypatch.setattr(spatial, "_MOST_PAIRS", 100)
    with pytest.raises(InputError, match="Keep only the nearest neighbours"):
        fitted(survey(30, [2020]))
