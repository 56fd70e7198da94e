"""Fay-Herriot with area effects that neighbours share: Pratesi and Salvati."""

import numpy as np

from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import NEIGHBOURS, Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.kernels.sar import LARGEST_RHO
from sae_core.estimators.published.shared.spatial import fit_with_neighbours


class Options(Settings):
    covariates: Names = covariates_setting()
    intercept: bool = setting(
        True, "Intercept", "Without it the regression passes through the origin.", advanced=True
    )
    rho: float | None = setting(
        None,
        "Spatial correlation",
        "Fix it at a known value. At 0 this is Fay-Herriot.",
        unset="Estimated",
        advanced=True,
        ge=-LARGEST_RHO,
        le=LARGEST_RHO,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    design = area_design(data, options.covariates, data.usable, context.notes, options.intercept)
    return fit_with_neighbours(data, design, np.sqrt(data.variance), np.eye(1), options.rho, context)


METHOD = Method(
    name="spatial_fay_herriot",
    title="Fay-Herriot, spatial",
    summary=(
        "Also borrows from each area's neighbours. It helps when the covariates leave a pattern on the map."
    ),
    source=(
        "Pratesi and Salvati (2008), Small area estimation: the EBLUP estimator based on spatially "
        "correlated random area effects"
    ),
    options=Options,
    fit=fit,
    family="Borrowing from neighbours",
    area_level=True,
    takes_variances=lambda options: True,
    needs=(NEIGHBOURS,),
    equation={
        "y_i ~ N(θ_i, ψ_i)": (
            "The direct estimate is the true value plus a sampling error of known variance."
        ),
        "θ_i = x_i′β + u_i": "The true value is a regression on the covariates, plus an area effect.",
        "u = ρWu + v,  v_i ~ N(0, A)": (
            "Each effect leans toward the mean of its neighbours'. W holds the neighbours, with rows that "
            "add up to 1."
        ),
    },
)
