"""The scale on which incomes are normal, and what statistics of them come to on average."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sae_core.base.arrays import Floats, Integers
from sae_core.base.problems import InputError, count
from sae_core.data.survey.statistics import Statistic
from sae_core.estimators.published.shared.unit_level import within_residuals

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_STEPS, _STEP_WEIGHTS = np.polynomial.legendre.leggauss(20)
_TAIL = 6.0


@dataclass(frozen=True)
class Scale:
    """Box and Cox's power of income plus a shift. A power of 0 is the log, and None is income itself."""

    power: float | None = None
    shift: float = 0.0

    def of(self, income: Floats) -> Floats:
        if self.power is None:
            return income
        shifted = np.maximum(income + self.shift, 1e-300)  # a line may lie below the least possible income
        return shifted**self.power / self.power if self.power else np.log(shifted)

    def back(self, values: Floats) -> Floats:
        if self.power is None:
            return values
        return (
            (self.power * values).clip(0) ** (1 / self.power) if self.power else np.exp(values)
        ) - self.shift

    def expected(self, statistic: Statistic, mean: Floats, sd: Floats, order: int = 1) -> Floats:
        """Of a household's income, poverty or gap, or with `order` 2 of its square, if it is normal here."""
        line, mean = statistic.line, np.asarray(mean)
        if statistic.name == "mean":
            if self.power == 0:
                first = np.exp(mean + sd**2 / 2)
                return (first - self.shift) ** order + (0 if order == 1 else first**2 * np.expm1(sd**2))
            return sum((w * self.back(mean + sd * z) ** order for z, w in zip(_NODES, _WEIGHTS)), 0 * mean)
        reach = (self.of(np.array(line)) - mean) / sd
        if statistic.name == "head_count":
            return ndtr(reach)
        if self.power == 0 and order == 1:
            return ((line + self.shift) * ndtr(reach) - np.exp(mean + sd**2 / 2) * ndtr(reach - sd)) / line
        half = (reach.clip(-_TAIL, _TAIL) + _TAIL) / 2
        total = 0 * mean
        for step, weight in zip(_STEPS, _STEP_WEIGHTS):
            z = half * (step + 1) - _TAIL
            total = total + weight * np.exp(-(z**2) / 2) * (1 - self.back(mean + sd * z) / line) ** order
        return total * half / np.sqrt(2 * np.pi)

    def of_normal(self, statistic: Statistic, mean: Floats, sd: Floats) -> Floats:
        """The median or Gini coefficient of a population that is normal here."""
        if statistic.name == "median":
            return self.back(mean)
        incomes = self.back(mean[..., None] + sd[..., None] * _NODES)
        return (incomes @ (_WEIGHTS * (2 * ndtr(_NODES) - 1))) / (incomes @ _WEIGHTS)


def fitted_scale(
    transform: str, shift: float | None, income: Floats, matrix: Floats, area: Integers, weight: Floats
) -> Scale:
    """A shift is chosen so that the residuals are not skewed, and a power by maximum likelihood."""
    from scipy.optimize import brentq, minimize_scalar

    if transform == "none":
        return Scale()
    if shift is not None and (low := int((income + shift <= 0).sum())):
        raise InputError(
            f"Income plus the shift is 0 or less for {count(low, 'household')}. Raise the shift above "
            f"{-income.min():zg}, or leave it empty to have it estimated.",
            "shift",
        )
    typical = float(np.mean(np.abs(income - np.median(income))))

    def residuals(scale: Scale) -> Floats:
        return within_residuals(scale.of(income), matrix, area, weight)

    def shifted(room: float) -> Scale:
        return Scale(0.0, typical * np.exp(room) - income.min())

    def skewness(room: float) -> float:
        residual = residuals(shifted(room))
        return float(weight @ residual**3 / (weight @ residual**2) ** 1.5)

    if transform == "log":
        if shift is not None:
            return Scale(0.0, shift)
        ends = -9.0, 5.0
        return shifted(
            ends[0]
            if skewness(ends[0]) >= 0
            else ends[1]
            if skewness(ends[1]) <= 0
            else brentq(skewness, *ends, xtol=1e-9)
        )
    shift = shift if shift is not None else 0.0 if income.min() > 0 else typical / 10 - income.min()
    level = np.average(np.log(income + shift), weights=weight)

    def misfit(power: float) -> float:
        return float(np.log(weight @ residuals(Scale(power, shift)) ** 2) - 2 * power * level)

    power = float(minimize_scalar(misfit, bounds=(0.005, 1), options={"xatol": 1e-8}).x)
    return Scale(power if power > 0.01 else 0.0, shift)
