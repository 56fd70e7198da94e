"""The Kalman filter and smoother, for many areas at once (Durbin and Koopman 2012, chapter 4).

    y[i, t] = Z[i, t]·α[i, t] + ε,    α[i, t] = T α[i, t − 1] + η,    Z[i, t] = signal[t] + sd[i, t]·error

The state α holds the true figure's parts and the survey's error, whose size `sd` is known. A hundredth of the
sampling variance is left to ε, which keeps every prediction variance above 0. The cost is linear in both the
areas and the periods.

Shapes use m models (values of the parameters), a areas, n periods, k states and c columns of data. All the
columns go through the same filter: the first is the figure, and the others are covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats

WHITE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class System:
    transition: Floats  # m × k × k: T
    disturbance: Floats  # m × n × k: the variances of η on entering each period
    start: Floats  # m × k × k: the covariance of the first state, whose mean is 0
    signal: Floats  # n × k
    error: Floats  # m × k
    restarts: Floats  # n × k: true where a state forgets its past, and is drawn as at the start
    jumps: Floats | None = None  # a × n: more variance for the first state, in single areas

    @classmethod
    def stack(cls, systems: Sequence["System"]) -> "System":
        """Several models as one."""
        joined = {
            name: np.concatenate([getattr(system, name) for system in systems])
            for name in ("transition", "disturbance", "start", "error")
        }
        return cls(signal=systems[0].signal, restarts=systems[0].restarts, jumps=systems[0].jumps, **joined)

    def without_jumps(self) -> "System":
        return replace(self, jumps=None)


@dataclass(frozen=True, eq=False)
class Filtered:
    innovation: Floats  # m × a × n × c: v, the error of the forecast one step ahead
    precision: Floats  # m × a × n: 1/F, and 0 where nothing is observed
    gain: Floats  # a × n × k: PZ'/F. This and the next two are kept for one model, if there are targets.
    forecast: Floats  # a × n × targets × c: each target, given the periods before
    spread: Floats  # a × n × targets × k: its covariance with the state, given those


def kalman_filter(system: System, data: Floats, sd: Floats, targets: Floats | None = None) -> Filtered:
    """`data` is a × n × c, and `sd` is a × n and missing in gaps. `targets` are n × any × k weights on α."""
    (areas, periods, columns), (models, states) = data.shape, system.error.shape
    seen, sd, diagonal = np.isfinite(sd), np.nan_to_num(sd, nan=1), np.arange(states)
    mean = np.zeros((models, areas, columns, states))
    covariance = np.repeat(system.start[:, None], areas, 1)
    innovation, precision = np.empty((models, areas, periods, columns)), np.empty((models, areas, periods))
    kept = (0, 0) if targets is None else (periods, targets.shape[1])
    gains, forecast = np.empty((areas, kept[0], states)), np.empty((areas, *kept, columns))
    spread = np.empty((areas, *kept, states))

    def moved(rows: Floats) -> Floats:
        return (rows.reshape(models, -1, states) @ system.transition.mT).reshape(rows.shape)

    for t in range(periods):
        if t:
            mean, covariance = moved(mean), moved(moved(covariance).mT)
            covariance[..., diagonal, diagonal] += system.disturbance[:, None, t]
            if system.jumps is not None:
                covariance[..., 0, 0] += system.jumps[:, t]
            if (anew := system.restarts[t]).any():
                mean = mean * ~anew
                covariance = covariance * np.outer(~anew, ~anew) + system.start[:, None] * np.outer(
                    anew, anew
                )
        design = system.signal[t] + sd[:, t, None] * system.error[:, None]
        with_data = np.einsum("maij,maj->mai", covariance, design)
        variance = np.einsum("mai,mai->ma", with_data, design) + WHITE_SHARE * sd[:, t] ** 2
        precision[..., t] = seen[:, t] / variance
        innovation[:, :, t] = data[:, t] - np.einsum("maci,mai->mac", mean, design)
        gain = with_data * precision[..., t, None]
        if targets is not None:
            gains[:, t], forecast[:, t] = gain[0], targets[t] @ mean[0].mT
            spread[:, t] = targets[t] @ covariance[0]
        mean += innovation[:, :, t, :, None] * gain[:, :, None]
        covariance -= with_data[..., None] * gain[:, :, None]
    return Filtered(innovation, precision, gains, forecast, spread)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The targets given all the data, under one model.

    For s ≤ t their covariance is reach[t]·L[t − 1] … L[s]·spread[s], with L = T(I − gain·Z). So no matrix of
    periods × periods is ever stored (Durbin and Koopman, section 4.7).
    """

    filtered: Filtered
    mean: Floats  # a × n × targets × c
    at_the_time: Floats  # the same, as they were estimated in their own period
    reach: Floats  # a × n × targets × k
    design: Floats  # a × n × k: Z
    transition: Floats  # k × k
    lasts: Floats  # n × k: 0 where a state is drawn anew after this period
    step_score: Floats  # a × n × c: the slope of the log likelihood in a step of the first state
    step_information: Floats  # a × n: and its curvature
    known: Floats | None = None  # a × n × targets: loadings on a standard normal that is taken as given

    def only_means(self) -> "Smoothed":
        """Without the arrays by state, which are nearly all of its size, and serve only the covariances."""
        none = np.empty(0)
        filtered = replace(self.filtered, gain=none, forecast=none, spread=none)
        return replace(self, filtered=filtered, reach=none, design=none, step_score=none)

    def in_single_precision(self) -> "Smoothed":
        """The arrays by state. Covariances keep about five digits."""
        gain, spread = (each.astype(np.float32) for each in (self.filtered.gain, self.filtered.spread))
        reach, design = (each.astype(np.float32) for each in (self.reach, self.design))
        filtered = replace(self.filtered, gain=gain, spread=spread)
        return replace(self, filtered=filtered, reach=reach, design=design)

    def _onward(self, vectors: Floats, periods: slice) -> Floats:
        """L times vectors of a × any × k, each in its period."""
        observed = (vectors * self.design[:, periods]).sum(-1, keepdims=True)
        return (vectors - self.filtered.gain[:, periods] * observed) @ self.transition.T * self.lasts[periods]

    def lag_covariances(self, target: int, lags: int) -> Floats:
        """a × n × (1 + lags): each period's variance, and its covariance with those before it."""
        carried, reach = self.filtered.spread[:, :, target].astype(float), self.reach[:, :, target]
        periods = carried.shape[1]
        covariances = np.zeros((len(carried), periods, 1 + lags))
        for lag in range(min(1 + lags, periods)):
            covariances[:, lag:, lag] = np.einsum("ank,ank->an", carried, reach[:, lag:])
            carried = self._onward(carried[:, :-1], slice(lag, periods - 1))
            if self.known is not None:
                covariances[:, lag:, lag] -= (
                    self.known[:, lag:, target] * self.known[:, : periods - lag, target]
                )
        return covariances

    def covariance(self, target: int, periods: Sequence[int], other: int | None = None) -> Floats:
        """a × len(periods) × len(periods), for ascending periods. The columns may be an `other` target's."""
        if other is None:
            lower = self._with_earlier(target, target, periods)
            return lower + np.tril(lower, -1).mT
        upper = np.tril(self._with_earlier(other, target, periods), -1).mT
        return self._with_earlier(target, other, periods) + upper

    def _with_earlier(self, target: int, earlier: int, periods: Sequence[int]) -> Floats:
        areas, _, states = self.design.shape
        carried, lower = np.zeros((areas, len(periods), states)), np.zeros((areas, *[len(periods)] * 2))
        for place, period in enumerate(periods):
            for t in range(periods[place - 1], period) if place else ():
                carried = self._onward(carried, slice(t, t + 1))
            carried[:, place] = self.filtered.spread[:, period, earlier]
            lower[:, place] = np.einsum("apk,ak->ap", carried, self.reach[:, period, target])
        if self.known is not None:
            lower -= np.tril(self.known[:, periods, target, None] * self.known[:, periods, earlier][:, None])
        return lower

    def covariances_with(self, target: int, period: int) -> Floats:
        """a × n × targets: of every target in every period, with this one in `period`."""
        spread, covariances = self.filtered.spread, np.empty(self.reach.shape[:3])
        carried = self.reach[:, period, target]
        for t in range(period + 1)[::-1]:
            if t < period:
                carried = (carried * self.lasts[t]) @ self.transition
                carried -= self.design[:, t] * (carried * self.filtered.gain[:, t]).sum(1, keepdims=True)
            covariances[:, t] = np.einsum("atk,ak->at", spread[:, t], carried)
        carried = spread[:, period, target][:, None]
        for t in range(period + 1, len(self.lasts)):
            carried = self._onward(carried, slice(t - 1, t))
            covariances[:, t] = (self.reach[:, t] * carried).sum(2)
        return covariances

    def with_last_innovation(self, target: int, period: int) -> Floats:
        """By area: the covariance of this target in `period` with the last error of the forecast."""
        carried = self.filtered.spread[:, period, target][:, None]
        for t in range(period, len(self.lasts) - 1):
            carried = self._onward(carried, slice(t, t + 1))
        return (carried[:, 0] * self.design[:, -1]).sum(1)

    def given(self, target: int, period: int) -> "Smoothed":
        """With the covariances that are left once this target is known in `period`."""
        covariances = self.covariances_with(target, period)
        return replace(self, known=covariances / np.sqrt(covariances[:, period, target])[:, None, None])


def kalman_smoother(system: System, data: Floats, sd: Floats, targets: Floats) -> Smoothed:
    """Durbin and Koopman's backward recursions (4.44) for r and N, the score and information of the state."""
    filtered, transition = kalman_filter(system, data, sd, targets), system.transition[0]
    (areas, periods, columns), states = data.shape, len(transition)
    designs = system.signal + np.nan_to_num(sd, nan=1)[..., None] * system.error[0]
    lasts = 1.0 * ~np.roll(system.restarts, -1, 0)
    score, information = np.zeros((areas, columns, states)), np.zeros((areas, states, states))
    mean, reach = np.empty_like(filtered.forecast), np.empty_like(filtered.spread)
    step_score, step_information = np.empty(data.shape), np.empty(sd.shape)
    for t in range(periods)[::-1]:
        design, gain, precision = designs[:, t], filtered.gain[:, t], filtered.precision[0, :, t, None]
        step = lasts[t][:, None] * transition
        score, information = score @ step, step.T @ information @ step
        news = precision * filtered.innovation[0, :, t] - np.einsum("ack,ak->ac", score, gain)
        score += news[..., None] * design[:, None]
        through_gain = np.einsum("aij,aj->ai", information, gain)
        weight = precision + (through_gain * gain).sum(-1, keepdims=True)
        crossed = (weight * design / 2 - through_gain)[..., None] * design[:, None]
        information += crossed + crossed.mT
        mean[:, t] = filtered.forecast[:, t] + filtered.spread[:, t] @ score.mT
        reach[:, t] = targets[t] - filtered.spread[:, t] @ information
        step_score[:, t], step_information[:, t] = score[..., 0], information[:, 0, 0]
    pull = np.einsum("antk,ank->ant", filtered.spread, designs) * filtered.precision[0, ..., None]
    at_the_time = filtered.forecast + pull[..., None] * filtered.innovation[0, :, :, None]
    return Smoothed(
        filtered, mean, at_the_time, reach, designs, transition, lasts, step_score, step_information
    )
