"""Whether earlier periods and neighbours help a binomial model, judged from rough fits."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sae_core.base.arrays import Floats, mean_of_known
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.sampling import Sampling
from sae_core.estimators.hierarchical.area.icar import graph_of
from sae_core.estimators.hierarchical.area.linked import Mode, against, find_mode
from sae_core.estimators.hierarchical.area.model import AreaModel, per_head_if_known
from sae_core.estimators.priors import AreaPriors
from sae_core.estimators.sampling_errors import rate_correlation

_JUDGED_PERIODS = 4
# Areas' differences nearly always last, so only clear evidence rules time out. A map must show more.
_ODDS_FOR_TIME, _ODDS_FOR_MAP = 0.1, 3
_MOST_WORK = 2e7  # areas × periods³: beyond this, a model over time is left for the user to ask for
_FAILURES = InputError, np.linalg.LinAlgError  # a model that cannot be fitted does not help


@dataclass(frozen=True)
class Borrowing:
    """Options of `binomial_hb`."""

    spatial: bool = False
    over_time: bool = False


def helpful_borrowing(
    data: AreaData, sampling: Sampling, covariates: Sequence[str], notes: Notes
) -> Borrowing:
    areas, periods = data.rows.shape
    # Unknown overlap would pass for a lasting area effect.
    may_use_time = data.is_panel and data.overlap_is_known and data.rows.calendar.is_ordered
    if may_use_time and areas * periods**3 > _MOST_WORK:
        notes.warn(
            "There are too many areas to borrow from so few periods. Try the model of trend and season."
        )
        may_use_time = False
    if not may_use_time and data.neighbours is None:
        return Borrowing()
    data, alone, together = per_head_if_known(data, covariates, Notes()), {}, None
    with np.errstate(all="ignore"):
        for period in range(periods)[-_JUDGED_PERIODS:]:
            with suppress(*_FAILURES):
                alone[period] = _unlinked(AreaModel.of(data, sampling, period, AreaPriors()), covariates)
        if may_use_time and alone:
            with suppress(*_FAILURES):
                together = _over_time(data, sampling, covariates, alone)
        return Borrowing(_map_helps(data, [together] if together else list(alone.values())), bool(together))


def _unlinked(model: AreaModel, covariates: Sequence[str]) -> Mode:
    observations = model.observations(model.design(covariates, Notes()))[0]
    return find_mode(observations, replace(model.effects, fades=False), model.correlation)


def _over_time(
    data: AreaData, sampling: Sampling, covariates: Sequence[str], alone: dict[int, Mode]
) -> Mode | None:
    """If the areas' effects last, and little is lost by giving all periods the same slopes."""
    correlation = rate_correlation(data, "survey", Notes())
    model = AreaModel.of_panel(data, sampling, correlation, AreaPriors(), Notes())
    mode, log_odds = against(_unlinked(model, covariates), model.effects)
    joint = _moments(mode).reshape(2, *data.rows.shape)[..., list(alone)]
    moved, saved = np.stack([_moments(own) for own in alone.values()], 2) - joint
    # Were the model right, the estimates would move by as much as their variance falls. The rest is bias.
    bias = max(0, mean_of_known(moved**2 - saved))
    return mode if log_odds > np.log(_ODDS_FOR_TIME) and mean_of_known(saved) > bias else None


def _moments(mode: Mode) -> Floats:
    """The mean and variance of η, where it is observed."""
    return np.where(mode.normal.data.size > 0, [mode.mean, mode.variance], np.nan)


def _map_helps(data: AreaData, modes: list[Mode]) -> bool:
    """The periods show the same map, so their evidence is averaged, and not added."""
    if modes and data.neighbours is not None:
        with suppress(*_FAILURES):
            graph = graph_of(data.neighbours)
            log_odds = [against(mode, replace(mode.normal.effects, graph=graph))[1] for mode in modes]
            return bool(np.mean(log_odds) > np.log(_ODDS_FOR_MAP))
    return False
