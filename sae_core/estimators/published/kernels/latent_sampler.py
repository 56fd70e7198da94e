"""A sampler for η = Xβ + random effects under any sampling model.

It proposes from a normal approximation with the effects integrated out, and corrects by Metropolis-Hastings.
Each area's η is held as standard scores z under that approximation. The variances and coefficients move
with z fixed, which carries the effects along and avoids the funnel that slows a Gibbs sampler.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.mcmc import CHAINS, Sampler
from sae_core.estimators.published.kernels.normal_approximation import Latent, NormalApproximation
from sae_core.estimators.published.kernels.sampling_model import SamplingModel

_SWEEPS = 4  # draws of the effects for each draw of the variances, which costs more
_WARM_UP = 10
_TAILS = 6  # degrees of freedom of the proposal for the variances


@dataclass(frozen=True, eq=False)
class _VarianceProposal:
    """A t distribution for √sd and atanh ρ. On that scale a posterior that reaches 0 is still compact."""

    mean: Floats
    root: Floats

    @staticmethod
    def rooted(parameters: Floats) -> Floats:
        return np.concatenate([np.exp(parameters[..., :2] / 2), parameters[..., 2:]], -1)

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((30 * number, len(self.mean))) * np.sqrt(
            _TAILS / rng.chisquare(_TAILS, (30 * number, 1))
        )
        values = self.mean + noise @ self.root.T
        values = values[(values[:, :2] > 0).all(1)][:number]
        return np.column_stack([2 * np.log(values[:, :2]), values[:, 2:]])

    def log_density(self, parameters: Floats) -> Floats:
        scores = np.linalg.solve(self.root, (self.rooted(parameters) - self.mean).T)
        return parameters[:, :2].sum(1) / 2 - (_TAILS + len(self.mean)) / 2 * np.log1p(
            (scores**2).sum(0) / _TAILS
        )

    @classmethod
    def fitted(
        cls, approximation: NormalApproximation, mode: Floats, covariance: Floats, rng: np.random.Generator
    ) -> "_VarianceProposal":
        """From the curvature at the mode, and then from importance sampling where that fits badly."""
        slope = np.append(cls.rooted(mode)[:2] / 2, np.ones(len(mode[2:])))
        proposal = cls(cls.rooted(mode), slope[:, None] * np.linalg.cholesky(covariance))
        for _ in range(4):
            draws = proposal.draw(32 * len(mode), rng)
            weight = _normalised(approximation.log_density(draws) - proposal.log_density(draws))
            effective = 1 / (weight @ weight)
            if effective > 0.8 * len(draws):
                break
            values, trust = cls.rooted(draws), effective / (effective + 3 * len(mode))
            shift = trust * (weight @ values - proposal.mean)
            apart = values - proposal.mean - shift
            spread = trust * (apart.T * weight) @ apart + (1 - trust) * proposal.root @ proposal.root.T
            proposal = cls(proposal.mean + shift, np.linalg.cholesky(spread))
            if effective > 0.55 * len(draws):
                break
        return proposal


def _normalised(log_weight: Floats) -> Floats:
    weight = np.exp(log_weight - log_weight.max(-1, keepdims=True))
    return weight / weight.sum(-1, keepdims=True)


def _approximate(
    model: SamplingModel,
    approximation: NormalApproximation,
    mode: Floats,
    rng: np.random.Generator,
    report: Callable[[], None],
) -> tuple[NormalApproximation, Floats, Floats]:
    """Alternate between the mode of the variances and the normal curve that fits each area there."""
    areas, periods, _ = model.y.shape
    half = rng.standard_normal((areas, periods, 20 + 4 * min(periods, 12)))
    scores, refits = np.concatenate([half, -half], 2), 0
    for _ in range(40):
        report()
        mode, covariance, gain = approximation.newton_step(mode)
        if gain < 0.05 and (model.is_normal or refits >= 4):
            break
        if gain < 2 + areas / 50 and not model.is_normal and refits < 8:
            state = approximation.given(mode[None])
            eta, curve = (part[0] for part in approximation.latent(state, state.coefficients).at(scores))
            excess = model.log_density(model.theta(eta)) - curve
            # Cutting off the largest weights keeps a poor start from resting on one draw.
            weight = _normalised(np.minimum(excess, np.quantile(excess, 0.9, axis=1, keepdims=True)))
            approximation = approximation.refitted(model, eta, weight[:, None], 0.7)
            refits += 1
    return approximation, mode, covariance


class _Chains:
    def __init__(
        self,
        model: SamplingModel,
        approximation: NormalApproximation,
        proposal: _VarianceProposal,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.approximation, self.proposal, self.rng = model, approximation, proposal, rng
        self.latent, self.weight, self.parameters = self._propose()
        self.scores: Floats = np.zeros(self.latent.centre.shape)
        self.excess = self._excess(self.latent, self.scores)[0]
        self.stride = np.full(self.excess.shape, 0.5)

    def _propose(self) -> tuple[Latent, Floats, Floats]:
        """The effects' distribution, the log weight, and the coefficients followed by the variances."""
        state = self.approximation.given(self.proposal.draw(CHAINS, self.rng))
        coefficients = state.draw_coefficients(self.rng.standard_normal(state.coefficients.shape))
        weight = state.log_density - self.proposal.log_density(state.parameters)
        parameters = np.column_stack([coefficients, state.parameters])
        return self.approximation.latent(state, coefficients), weight, parameters

    def _excess(self, latent: Latent, scores: Floats) -> tuple[Floats, Floats]:
        """The log of the true likelihood over its approximation, and θ."""
        eta, curve = latent.at(scores)
        theta = self.model.theta(eta)
        return np.zeros(curve.shape) if self.model.is_normal else self.model.log_density(theta) - curve, theta

    def move_variances(self) -> None:
        latent, weight, parameters = self._propose()
        excess = self.excess if self.model.is_normal else self._excess(latent, self.scores)[0]
        accepted = -self.rng.standard_exponential(CHAINS) < weight - self.weight + (excess - self.excess).sum(
            (1, 2)
        )
        self.latent.update(latent, accepted)
        for old, new in ((self.weight, weight), (self.parameters, parameters), (self.excess, excess)):
            old[accepted] = new[accepted]

    def move_effects(self) -> tuple[Floats, Floats]:
        """θ after each of several independent proposals, and each area's share accepted."""
        chains, areas, periods, _ = self.scores.shape
        fresh = self.rng.standard_normal((chains, areas, periods, _SWEEPS))
        if self.model.is_normal:
            return self.latent.at(fresh)[0], np.ones(areas)
        # A few wide proposals let a chain leave the tails, where the approximation is too thin.
        wide = 1 + 2.5 / periods
        fresh *= np.where(self.rng.random((chains, areas, 1, _SWEEPS)) < 0.1, wide, 1)
        scores = np.concatenate([self.scores, fresh], 3)
        excess, theta = self._excess(self.latent, scores)
        length = np.einsum("catk,catk->cak", scores, scores) / 2
        weight = excess - np.log(9 + np.exp((length * (1 - wide**-2) - periods * np.log(wide)).clip(max=500)))
        hurdle = weight[..., 1:] + self.rng.standard_exponential((chains, areas, _SWEEPS))
        held, current, choice = weight[..., 0], np.zeros((chains, areas), int), np.empty(hurdle.shape, int)
        for sweep in range(_SWEEPS):
            accepted = hurdle[..., sweep] > held
            held = np.where(accepted, weight[..., sweep + 1], held)
            current = choice[..., sweep] = np.where(accepted, sweep + 1, current)
        chain, area = np.ogrid[:chains, :areas]
        self.scores, self.excess = (
            scores[chain, area, :, current][..., None],
            excess[chain, area, current][..., None],
        )
        share = (choice == np.arange(1, _SWEEPS + 1)).mean((0, 2))
        return theta[chain[..., None], area[..., None], :, choice].transpose(0, 1, 3, 2), share

    def nudge_effects(self, adapt: bool) -> None:
        """A local move (preconditioned Crank-Nicolson), for areas that accept few independent proposals."""
        stride = self.stride[..., None]
        scores = np.sqrt(1 - stride**2) * self.scores + stride * self.rng.standard_normal(self.scores.shape)
        excess = self._excess(self.latent, scores)[0]
        accepted = excess - self.excess > -self.rng.standard_exponential(excess.shape)
        self.scores = np.where(accepted[..., None], scores, self.scores)
        self.excess = np.where(accepted, excess, self.excess)
        if adapt:
            self.stride = (self.stride * np.exp((accepted.mean(0) - 0.35) / 2)).clip(0.02, 0.9)


def sample(
    model: SamplingModel,
    matrix: Floats,
    effects: AreaEffects,
    log_prior: Callable[[Floats], Floats],
    rng: np.random.Generator,
    report: Callable[[], None] = lambda: None,
    coefficient_prior: tuple[Floats, Floats] | None = None,
) -> Sampler:
    """Draws of θ, and of the coefficients followed by the parameters of `effects`."""
    pseudo, precision = model.first_approximation()
    seen = model.observed[..., 0]
    residuals = pseudo[seen, 0] - matrix[seen] @ np.linalg.lstsq(matrix[seen], pseudo[seen, 0])[0]
    spread = np.sqrt(residuals.var() + np.median(1 / np.diagonal(precision, 0, 1, 2)[seen]) / 4)
    start = np.array([np.log(spread / 2), np.log(spread / 4), 0.5])[: len(effects.names)]
    first = NormalApproximation(matrix, effects, log_prior, precision, precision @ pseudo, coefficient_prior)
    approximation, mode, covariance = _approximate(model, first, start, rng, report)
    chains = _Chains(
        model, approximation, _VarianceProposal.fitted(approximation, mode, covariance, rng), rng
    )
    shares = []
    for _ in range(_WARM_UP):
        report()
        shares.append(chains.move_effects()[1])
        chains.move_variances()
    nudges = 3 if np.mean(shares, 0).min() < 0.3 else 0
    for step in range(20 * nudges):
        chains.nudge_effects(adapt=True)
        if step % nudges == 0:
            report()
            chains.move_variances()
    while True:
        chains.move_variances()
        for _ in range(nudges):
            chains.nudge_effects(adapt=False)
        theta = chains.move_effects()[0].reshape(CHAINS, -1, _SWEEPS).transpose(0, 2, 1)
        yield theta, chains.parameters[:, None].repeat(_SWEEPS, 1)
