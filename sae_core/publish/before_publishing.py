"""Whether a new period's sample, weights or figures jump far from the past."""

from collections.abc import Iterator, Sequence

import numpy as np

from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import Floats, Mask, divide, mean_of_known
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row
from sae_core.data.areas.sampling import usual_sampling

_FAR = 5  # times the usual move
_LEAST_SAMPLE_MOVE, _LEAST_WEIGHT_MOVE = 0.08, 0.04  # as logs; so a steady past does not make all moves far
_PAST = 24  # periods


def before_publishing(results: AnalysisResults, published: Sequence[str]) -> list[str]:
    """For every period that is not yet `published`, however late it comes. In a first release, the latest."""
    flags: list[str] = []
    leads = [series for series in results.series if series.lead is series]
    for lead in leads:
        periods = lead.data.rows.periods
        new = [place for place, period in enumerate(periods) if period not in published]
        # The first period can only be set against the second.
        for period in {max(place, 1): None for place in (new if published else new[-1:]) if len(periods) > 1}:
            flags += _jumps(lead.data, period, lead.subject if len(leads) > 1 else "")
    return list(dict.fromkeys(flags))


def _jumps(data: AreaData, period: int, subject: str) -> Iterator[str]:
    rows, shape = data.rows, data.rows.shape
    size = data.sample_size.reshape(shape)
    measures = {}
    if np.isfinite(size).any():
        measures["sample size"] = _log_moves(size, size, _LEAST_SAMPLE_MOVE)
    if data.samples:
        weights = by_row([sample.sum(sample.weight) for sample in data.samples]).reshape(shape)
        measures["sum of the weights"] = _log_moves(
            np.where(weights > 0, weights, np.nan), size, _LEAST_WEIGHT_MOVE
        )
    if sampling := usual_sampling(data):
        value = sampling.value.reshape(shape)
        level = np.fmax(
            (value[:, 1:] + value[:, :-1]) / 2, sampling.overall(rows.period).reshape(shape)[:, :-1]
        )
        effective = sampling.size.reshape(shape)
        variance = sampling.family.variance(level) * (1 / effective[:, 1:] + 1 / effective[:, :-1])
        measures[f"survey's figure for {subject}" if subject else "survey's figure"] = divide(
            np.diff(value), np.sqrt(variance)
        )
    for what, moves in measures.items():
        # A late period has little past, so the moves after the next one make up for it.
        usual = [*range(period + 1, moves.shape[1])[::-1], *range(period - 1)][-_PAST:]
        far, is_general = _is_far(moves[:, [*usual, period - 1]])
        opening = f"In {rows.periods[period]} the {what} is far from that of {rows.periods[period - 1]}"
        if is_general:
            yield f"{opening} in the areas as a whole. Check the new data."
        if far.any():
            yield f"{opening} for {rows.in_period(period).describe(far)}. Check the new data there."


def _log_moves(values: Floats, size: Floats, least: float) -> Floats:
    """In units of the least move that counts, which is larger for a small sample."""
    typical = np.fmax(size[:, 1:], size[:, :-1])
    return np.diff(np.log(values + 0.5)) / np.sqrt(least**2 + divide(1, typical))


def _is_far(moves: Floats) -> tuple[Mask, bool]:
    """From areas × moves, the last of which is judged: the areas that stand out, and whether all do."""
    past, latest = (moves[:, :-1] if moves.shape[1] > 1 else moves), moves[:, -1]
    if not (np.isfinite(past).any() and np.isfinite(latest).any()):
        return np.zeros(len(moves), bool), False
    common = np.nanmedian(latest)
    usual = max(1, float(np.nanquantile(np.abs(past - np.nan_to_num(mean_of_known(past, 0))), 0.95)) / 2)
    usual_in_area = np.fmax(usual, np.sqrt(mean_of_known(past**2, 1)) if moves.shape[1] > 4 else 0)
    # The areas together may move as far as they have before, which allows for the season.
    before = np.nan_to_num(np.abs(mean_of_known(moves[:, :-1], 0))).max(initial=0)
    is_general = abs(common) > max(
        3 * before, _FAR * usual / np.sqrt(np.isfinite(latest).sum()), 1 if moves.shape[1] > 4 else 2
    )
    return np.abs(latest - common) > _FAR * usual_in_area, bool(is_general)
