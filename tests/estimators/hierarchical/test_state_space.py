import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from sae_core.estimators.hierarchical.time.lasting_errors import LastingErrors
from sae_core.estimators.hierarchical.time.state_space import WHITE_SHARE, kalman_smoother
from sae_core.estimators.hierarchical.time.structural import Structure, targets_of
from sae_core.estimators.priors import TrendPriors

VALUES = {
    "level": 0.3,
    "step": 0.1,
    "slope": 0.05,
    "swing": 0.04,
    "irregular": 0.02,
    "season": 0.2,
    "shock": 0.3,
}


@pytest.mark.parametrize(
    "errors", [LastingErrors((0.5,), 0.05), LastingErrors((0.3, 0.1, 0.3)), LastingErrors(window=3)]
)
def test_one_area_agrees_with_statsmodels(errors):
    rng, periods = np.random.default_rng(1), 40
    structure = Structure(
        12, 3, 1.0 * (np.arange(periods) == 20), np.zeros(periods, bool), errors, TrendPriors()
    )
    system = structure.system({name: np.log(sd) for name, sd in VALUES.items()})
    y, sd = rng.normal(0, 0.4, periods), rng.uniform(0.1, 0.3, periods)
    gaps = np.isin(np.arange(periods), [0, 7, 8, 39])
    found = kalman_smoother(system, y[None, :, None], np.where(gaps, np.nan, sd)[None], targets_of(system))

    states = system.error.shape[1]
    oracle = KalmanSmoother(1, states)
    oracle.bind(np.where(gaps, np.nan, y))
    oracle["design"] = (system.signal + sd[:, None] * system.error).T[None]
    oracle["obs_cov"], oracle["transition"] = WHITE_SHARE * sd[None, None] ** 2, system.transition[0]
    oracle["selection"] = np.eye(states)
    oracle["state_cov"] = np.dstack([np.diag(row) for row in np.roll(system.disturbance[0], -1, 0)])
    oracle.initialize_known(np.zeros(states), system.start[0])
    expected, signal = oracle.smooth(), system.signal

    np.testing.assert_allclose(
        found.mean[0, :, 0, 0], np.einsum("tk,kt->t", signal, expected.smoothed_state), atol=1e-6
    )
    covariances = found.lag_covariances(0, 1)[0]
    np.testing.assert_allclose(
        covariances[:, 0], np.einsum("tj,jkt,tk->t", signal, expected.smoothed_state_cov, signal), atol=1e-6
    )
    at_lag_1 = np.einsum("tj,jkt,tk->t", signal[1:], expected.smoothed_state_autocov[..., :-1], signal[:-1])
    np.testing.assert_allclose(covariances[1:, 1], at_lag_1, atol=1e-6)
    far = signal[25] @ expected.smoothed_state_autocovariance(lag=12, t=25) @ signal[13]
    assert found.covariance(0, [2, 13, 25])[0, 1, 2] == pytest.approx(far, abs=1e-6)


def test_rolling_quarters_overlap_by_two_thirds():
    assert LastingErrors(window=3).correlations(3) == pytest.approx([2 / 3, 1 / 3, 0], abs=0.01)


def test_errors_take_the_correlations_of_quarterly_waves_in_monthly_figures():
    lags = [0, 0, 0.5, 0, 0, 0.3, 0, 0, 0.15, 0, 0, 0.05]
    assert LastingErrors.from_lags(lags).correlations(12) == pytest.approx(lags, abs=0.04)
