"""Run chains until every area's estimate has converged, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask
from sae_core.estimators.published.kernels.convergence import worst

CHAINS = 8
LEAST_ESS, LARGEST_RHAT = 1000, 1.01
MOST_DRAWS = 16_000  # in each chain
_FIRST_CHECK, _ROUGH_DRAWS = 320, 60
_KEPT_NUMBERS, _FEWEST_KEPT = 40_000_000, 480

# Each item has a few draws of the estimates and of the parameters, both as chains × draws × columns.
Sampler = Iterator[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Chains:
    draws: Floats  # chains × draws × rows, thinned if they would outgrow memory
    parameters: Floats
    mean: Floats  # of all draws, kept or not
    sd: Floats
    min_ess: float = np.nan
    max_rhat: float = np.nan
    slowest: int = 0

    @property
    def converged(self) -> bool:
        return self.min_ess >= LEAST_ESS and self.max_rhat <= LARGEST_RHAT

    def summary(self) -> tuple[Floats, Floats, Floats, Floats]:
        flat = self.draws.reshape(-1, len(self.mean))
        places = np.round(np.array([0.025, 0.975]) * (len(flat) + 1)).astype(int) - 1
        limits = np.vstack([np.sort(flat[:, i : i + 256].T)[:, places] for i in range(0, flat.shape[1], 256)])
        return self.mean, self.sd, limits[:, 0], limits[:, 1]

    def some(self, number: int) -> tuple[Floats, Floats]:
        """About so many draws of the estimates and the parameters, evenly spaced."""
        step = max(1, self.draws[..., 0].size // number)
        estimates, parameters = (
            part[:, ::step].reshape(-1, part.shape[2]) for part in (self.draws, self.parameters)
        )
        return estimates.astype(float), parameters


class _Record:
    """Sums over all draws. When the store is full, every other draw in it is let go."""

    def __init__(self, estimates: Floats, parameters: Floats) -> None:
        chains, _, rows = estimates.shape
        room = min(max(_KEPT_NUMBERS // (chains * rows), _FEWEST_KEPT), 4000) // 2 * 2
        self.stores = (
            np.empty((chains, room, rows), np.float32),
            np.empty((chains, room, parameters.shape[2])),
        )
        self.origin, self.sums = estimates.mean((0, 1)), np.zeros((2, rows))
        self.seen, self.kept, self.stride = 0, 0, 1

    def add(self, estimates: Floats, parameters: Floats) -> None:
        apart = (estimates - self.origin).reshape(-1, len(self.origin))
        self.sums += apart.sum(0), np.einsum("ij,ij->j", apart, apart)
        for draw in range(estimates.shape[1]):
            if self.kept == self.stores[0].shape[1]:
                self.kept, self.stride = self.kept // 2, self.stride * 2
                for chain in (chain for store in self.stores for chain in store):
                    chain[: self.kept] = chain[::2]
            if self.seen % self.stride == 0:
                for store, new in zip(self.stores, (estimates, parameters)):
                    store[:, self.kept] = new[:, draw]
                self.kept += 1
            self.seen += 1

    def chains(self, *convergence: Any) -> Chains:
        mean, square = self.sums / (self.seen * len(self.stores[0]))
        draws, parameters = (store[:, : self.kept] for store in self.stores)
        return Chains(draws, parameters, self.origin + mean, np.sqrt(square - mean**2), *convergence)


def run_chains(
    sampler: Sampler, watched: Mask, progress: Callable[[float, str], None], rough: bool = False
) -> Chains:
    """Until the `watched` rows have converged, or to the cap. A `rough` run is short and unchecked."""
    record, columns = _Record(*next(sampler)), np.flatnonzero(watched)
    goal, suspects, state, shown = _ROUGH_DRAWS if rough else _FIRST_CHECK, columns, "sampling", 0.0
    while True:
        while record.seen < goal:
            shown = max(shown, 0.1 + 0.6 * record.seen / goal + 0.3 * record.seen / (record.seen + 1000))
            progress(shown, state)
            record.add(*next(sampler))
        if rough:
            return record.chains()
        chains, suspects = _check(record, suspects)
        if len(suspects) < len(columns) and goal > _FIRST_CHECK and (chains.converged or goal >= MOST_DRAWS):
            chains, suspects = _check(record, columns)
        if chains.converged or goal >= MOST_DRAWS:
            return chains
        shortfall = max(LEAST_ESS / chains.min_ess, (chains.max_rhat - 1) / (LARGEST_RHAT - 1))
        goal = min(int(goal * np.clip(np.nan_to_num(1.25 * shortfall, nan=3), 1.3, 3)), MOST_DRAWS)
        state = (
            f"sampling: effective sample size {chains.min_ess:,.0f} of {LEAST_ESS:,}, R-hat "
            f"{chains.max_rhat:.3f}"
        )


def _check(record: _Record, columns: Integers) -> tuple[Chains, Integers]:
    ess, rhat, suspects = worst(record.stores[0][:, : record.kept], columns)
    return record.chains(ess, rhat, int(suspects[0])), suspects
