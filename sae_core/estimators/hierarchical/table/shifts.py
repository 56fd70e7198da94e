"""Shift the logits of an area's cells, all by one amount, until they give the area's share."""

import numpy as np
from scipy.special import logit

from sae_core.base.arrays import Floats

EDGE = 1e-6  # the nearest that a share comes to 0 or 1


def shifted_to(
    share: Floats, eta: Floats, mix: Floats, rounds: int, flattening: Floats | None = None
) -> Floats:
    """expit(η + shift) for each cell, with the shift at which their `mix` has this `share`."""
    return _expit(eta + shift_for(share, eta, mix, rounds, flattening), flattening)


def shift_for(
    share: Floats, eta: Floats, mix: Floats, rounds: int, flattening: Floats | None = None
) -> Floats:
    """By Newton's method on the logit of the share, which is nearly linear in the shift."""
    weight = mix.astype(eta.dtype).reshape(*mix.shape, *[1] * (eta.ndim - mix.ndim))
    wanted, shift = logit(share.clip(EDGE, 1 - EDGE)), np.zeros(share.shape, eta.dtype)
    for _ in range(rounds):
        shares = _expit(eta + shift, flattening)
        weighted = weight * shares
        mixed = weighted.sum(0).clip(EDGE, 1 - EDGE)
        weighted *= (1 - shares) if flattening is None else (1 - shares) * flattening
        slope = (weighted.sum(0) / (mixed * (1 - mixed))).clip(0.2)
        shift += (wanted - np.log(mixed / (1 - mixed))) / slope
    return shift


def _expit(eta: Floats, flattening: Floats | None) -> Floats:
    """Several times as fast as SciPy's in single precision."""
    return 0.5 + 0.5 * np.tanh(0.5 * (eta if flattening is None else eta * flattening))
