"""From a specification's terms to the effects of the area part."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sae_core.base.arrays import Floats, Texts, divide, mean_of_known
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import covariate_values, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.hierarchical.area.effects import SHRUNK, Effects, Pool
from sae_core.estimators.hierarchical.area.icar import Graph, graph_of
from sae_core.estimators.specification import Specification

SIZE = "size of the area"  # as a covariate
MOST_REGIONS = 600  # in a grouping: the work grows with their square


def effects_of(data: AreaData, model: Specification, notes: Notes) -> Effects:
    """For one period, or for a few with an effect that fades."""
    log_size = _log_size(data, notes) if model.by_size else None
    values = covariate_values(data, model.shrunk_covariates, notes)
    unknown = _unknown_share(data, values, notes)
    if log_size is not None and (values or not model.covariates):
        values[SIZE] = log_size[data.rows.area]
    pools = {SHRUNK: shrunk_pool(values)} if values else {}
    pools |= {_pool_name(name): _region_pool(data, name, notes) for name in model.regions}
    pools = {name: pool for name, pool in pools.items() if pool.names}
    graph = _neighbour_graph(data, notes) if model.spatial else None
    unknown = unknown if SHRUNK in pools else None
    return Effects(model.priors.areas, data.rows.steps, data.is_panel, graph, pools, log_size, unknown)


def has_sizes(data: AreaData) -> bool:
    """A population from the survey's weights would tell only where the PSUs fell."""
    people = data.population[data.population > 0]
    is_known = data.population_is_given or data.cells is not None
    return is_known and len(people) > 0 and bool(np.ptp(people) > 0)


def _log_size(data: AreaData, notes: Notes) -> Floats | None:
    if not has_sizes(data):
        notes.warn("Small areas are treated like large ones, since no population tells them apart.")
        return None
    logs = np.log(np.where(data.population > 0, data.population, np.nan)).reshape(data.rows.shape)
    of_area = mean_of_known(logs, 1)
    return np.nan_to_num(of_area - mean_of_known(of_area))


def normal_scores(values: Floats) -> Floats:
    """Of each column, with mean 0 and sd 1, and 0 in gaps. No unit, skew or outlier then matters."""
    ranks = pd.DataFrame(values, dtype=np.float32).rank().to_numpy(float)  # rounding noise breaks no tie
    scores = ndtri((ranks - 0.5) / np.isfinite(ranks).sum(0).clip(1))
    scores = scores - mean_of_known(scores, 0)
    return np.nan_to_num(divide(scores, np.sqrt(mean_of_known(scores**2, 0)).round(12), 0))


def shrunk_pool(values: dict[str, Floats | Texts]) -> Pool:
    """Each covariate has an equal part of the variance. One that never varies has no column."""
    numeric = [name for name, column in values.items() if column.dtype != object]
    blocks = [normal_scores(np.column_stack([values[name] for name in numeric]))] if numeric else []
    names = list(numeric)
    for name in (name for name in values if name not in numeric):
        levels, indicators = _indicators(values[name])
        known = indicators.any(1, keepdims=True)
        centred = (indicators - divide(indicators.sum(0), known.sum(), 0)) * known
        blocks.append(divide(centred, np.sqrt(divide(np.sum(centred**2), known.sum(), 0)), 0))
        names += [f"{name}: {level}" for level in levels]
    matrix = np.hstack(blocks) / np.sqrt(len(values))
    varies = np.abs(matrix).max(0) > 0
    return Pool(
        tuple(name for name, kept in zip(names, varies) if kept), matrix[:, varies], len(values) ** -0.5
    )


def _unknown_share(data: AreaData, values: dict[str, Floats | Texts], notes: Notes) -> Floats | None:
    gaps = {
        name: lacks for name, column in values.items() if (lacks := is_missing(column) & data.listed).any()
    }
    if not gaps:
        return None
    message = (
        f"There is no value of {listing([repr(name) for name in gaps], most=4)} for {{areas}}. "
        "The middle value stands in, and the errors allow for that."
    )
    data.rows.note(notes, "info", np.any(list(gaps.values()), 0), message)
    return (np.sum(list(gaps.values()), 0) / len(values)).reshape(data.rows.shape).mean(1)


def _pool_name(grouping: str) -> str:
    """Apart from the names of the model's other parts."""
    return f"'{grouping}'"


def _indicators(column: Texts) -> tuple[list[str], Floats]:
    """In the order in which the levels appear, so that their names play no part."""
    codes, levels = pd.factorize(np.where(column == "", np.array(None), column))
    return list(levels), 1.0 * (codes[:, None] == np.arange(len(levels)))


def region_names(data: AreaData, grouping: str, notes: Notes) -> Texts:
    if grouping in data.groups:
        return data.groups[grouping]
    return data.columns.categories(grouping, "regions", notes)


def _region_pool(data: AreaData, grouping: str, notes: Notes) -> Pool:
    names = region_names(data, grouping, notes)
    if len(pd.unique(names)) > MOST_REGIONS:
        raise InputError(
            f"'{grouping}' has more than {MOST_REGIONS} regions. Choose a broader grouping, or borrow from "
            "neighbours.",
            "regions",
        )
    message = f"There is no '{grouping}' for {{areas}}, so these share no region's effect."
    data.rows.note(notes, "info", (names == "") & data.listed, message)
    levels, indicators = _indicators(names)
    return Pool(tuple(f"{grouping}: {level}" for level in levels), indicators)


def _neighbour_graph(data: AreaData, notes: Notes) -> Graph:
    if (weights := data.neighbours) is None:
        raise InputError(
            "Borrowing from neighbours needs boundaries or a file of neighbours. Add one, or turn this off.",
            "spatial",
        )
    graph = graph_of(weights)
    if np.ptp(weights.data) or (weights != weights.T).nnz:
        notes.info("This model links two areas by the mean of their weights for each other, unscaled.")
    message = "There is no neighbour to borrow from for {areas}."
    data.rows.note(notes, "info", (graph.groups.sum(0) == 0)[data.rows.area], message)
    return graph


def is_uninformed(effects: Effects, covariates: Sequence[str], fitted: Floats) -> Floats:
    """By row: whether no covariate, and no sample of another period or of a neighbour, speaks for it."""
    shape = -1, len(effects.steps)
    samples = fitted.reshape(shape).sum(1)
    if effects.graph is not None:
        samples = np.maximum(samples, effects.graph.members @ (effects.graph.groups @ samples))
    informed = (samples[:, None] > fitted.reshape(shape)).ravel() | bool(covariates)
    if SHRUNK in effects.pools and effects.pools[SHRUNK].names != (SIZE,):
        informed |= True if effects.unknown is None else np.repeat(effects.unknown < 1, shape[1])
    return ~informed
