"""Sampling errors that last, as states of a state space model.

    error[t] = √lasting · c + √(1 − lasting) · e[t],    e[t] = φ₁e[t − 1] + … + φₚe[t − p] + noise

c stays for as long as the PSUs do, and e for as long as the persons do (Pfeffermann 1991). A rolling period
averages e over its window. The error has variance 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov, toeplitz

from sae_core.base.arrays import Floats
from sae_core.estimators.hierarchical.time.state_space import WHITE_SHARE

_CLOSE_ENOUGH = 0.04  # in a correlation
_FEWEST_FOR_LASTING, _LONGEST_ORDER, _MOST_PARTIAL = 6, 13, 0.95


@dataclass(frozen=True)
class LastingErrors:
    autoregression: tuple[float, ...] = (0.0,)
    lasting: float = 0.0
    window: int = 1

    @classmethod
    def from_lags(cls, correlations: Sequence[float]) -> "LastingErrors":
        """The shortest autoregression that has these correlations at lags 1, 2 and so on.

        What is left at the lags with the least correlation is taken to last. Durbin and Levinson's recursion
        gives the orders one by one.
        """
        given, lasting = np.array([1, *correlations[:_LONGEST_ORDER]], float), 0.0
        if len(given) > _FEWEST_FOR_LASTING:
            lasting = float(np.clip(np.sort(given)[: len(given) // 2].mean(), 0, 0.9))
        wanted, coefficients, unexplained = (given - lasting) / (1 - lasting), np.zeros(0), 1.0
        errors = cls(lasting=lasting)
        for order in range(1, len(given)):
            partial = (wanted[order] - coefficients @ wanted[order - 1 : 0 : -1]) / unexplained
            partial = np.clip(partial, -_MOST_PARTIAL, _MOST_PARTIAL)
            coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
            unexplained *= 1 - partial**2
            errors = cls(tuple(coefficients.tolist()), lasting)
            if np.abs(errors.correlations(len(given) - 1) - given[1:]).max() < _CLOSE_ENOUGH:
                break
        return errors

    def states(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The transition, the disturbances' variances, the stationary covariance, and the error's weights."""
        order = max(len(self.autoregression), self.window)
        transition, disturbance, start = np.eye(order + 1, k=-1), np.zeros(order + 1), np.eye(order + 1)
        transition[0, 0], transition[1], disturbance[1] = 1, 0, 1
        transition[1, 1 : 1 + len(self.autoregression)] = self.autoregression
        if len(self.autoregression) == 1:
            start[1:, 1:] = toeplitz(self.autoregression[0] ** np.arange(order))
            disturbance[1] = 1 - self.autoregression[0] ** 2
        else:
            start[1:, 1:] = solve_discrete_lyapunov(transition[1:, 1:], np.diag(disturbance[1:]))
        weights = np.zeros(order + 1)
        weights[1 : 1 + self.window] = 1
        weights *= np.sqrt((1 - self.lasting) / (weights @ start @ weights))
        weights[0] = np.sqrt(self.lasting)
        return transition, disturbance, start, weights * np.sqrt(1 - WHITE_SHARE)

    def correlations(self, lags: int) -> Floats:
        """At lags 1 to `lags`."""
        transition, _, start, weights = self.states()
        carried, correlations = start @ weights, np.empty(lags)
        for lag in range(lags):
            carried = transition @ carried
            correlations[lag] = weights @ carried
        return correlations
