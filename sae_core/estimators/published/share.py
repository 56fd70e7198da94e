"""A group's direct total, split by each area's share in a census: Kubacki (1), (2)."""

from typing import Literal

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import SINGLE_RECORDS, Context, Method
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.synthetic_error import (
    REPLICATES,
    Synthetic,
    direct_deviations,
    group_setting,
    mse_setting,
    read_groups,
    rescaled_without_psu,
)


class Options(Settings):
    proxy: str = setting(
        REQUIRED,
        "Census count",
        "Such as the number of unemployed at the census. It sets each area's share.",
        picks="number",
    )
    group: str | None = group_setting()
    mse: Literal["averaged", "area", "jackknife", "bootstrap"] = mse_setting()


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    rows, notes = data.rows, context.notes
    proxy = data.columns.numbers(options.proxy, notes, "proxy")
    if (proxy < 0).any():
        raise InputError(
            f"'{options.proxy}' is negative for {rows.describe(proxy < 0)}. Correct it.", "proxy"
        )
    heads = np.ones(len(rows)) if data.kind == "total" else data.population
    if np.isnan(heads).all():
        raise InputError("To split a rate or a mean, this method needs each area's population.", "method")
    group, names = read_groups(data, options.group, notes)
    known = (group >= 0) & np.isfinite(proxy) & (heads > 0)
    # Plain survey weights stand for the unsampled areas too. Other direct estimates describe only their own.
    whole = data.kind == "total" and any(sample.post_strata is None for sample in data.samples)
    counted = np.flatnonzero(known & (data.sampled | whole))
    members = sparse.csr_array((np.ones(len(counted)), (counted, group[counted])), (len(rows), len(names)))
    share = np.where(known, divide(proxy, heads * (np.nan_to_num(proxy) @ members)[group]), np.nan)
    share[(data.sampled @ members)[group] == 0] = np.nan
    reason = f"'{options.proxy}', the population or the group's sample is lacking"
    rows.blank(notes, data.listed & (group >= 0) & np.isnan(share), reason)

    def split(direct: Floats) -> Floats:
        return share * (np.nan_to_num(direct * heads) @ members)[..., group]

    def without_psu() -> Floats:
        return rescaled_without_psu(data.samples[0], group, len(names), estimate)

    estimate = split(data.direct)
    deviations = direct_deviations(data, context.seed(), 50 if context.rough else REPLICATES)
    return Synthetic(estimate, split(deviations), deviations, without_psu).fit(data, options.mse, notes)


METHOD = Method(
    name="share",
    title="Census shares",
    summary="Splits a region's survey total among its areas as the last census did. It cannot see what has "
    "changed since.",
    source=sources.KUBACKI,
    options=Options,
    fit=fit,
    needs=(SINGLE_RECORDS,),
    presets={"Poland: bootstrap variance, as published": {"mse": "bootstrap"}},
    equation={
        "θ_i = y_g × x_i/x_g": (
            "The direct total of the area's group g is split by each area's share of a count x."
        ),
    },
)
