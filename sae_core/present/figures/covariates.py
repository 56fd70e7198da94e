"""The tables that help in choosing covariates."""

from collections.abc import Sequence

import pandas as pd

from sae_core.data.areas.data import AreaData
from sae_core.estimators.choosing.covariate_search import Search, correlations
from sae_core.present.figures.view import Panel


def correlation_table(data: AreaData, candidates: Sequence[str]) -> Panel | None:
    titles = {
        "covariate": "Covariate",
        "correlation": "Correlation with direct",
        "inflation": "Variance inflation",
        "closest": "Most like",
        "closest_correlation": "Their correlation",
        "missing": "Areas without it",
    }
    table = correlations(data, candidates).rename(columns=titles)
    reading = (
        "A good covariate is correlated with the direct estimates. A variance inflation above 10 means that "
        "the others already say the same."
    )
    decimals = {"Correlation with direct": 2, "Variance inflation": 1, "Their correlation": 2}
    return (
        Panel("Correlations and collinearity", reading, table=table, decimals=decimals)
        if len(table)
        else None
    )


def search_table(search: Search, criterion: str) -> Panel:
    rows = [(", ".join(covariates) or "None", value) for covariates, value in search.steps]
    reading = (
        f"Each step adds or drops one covariate in a Fay-Herriot model of the {search.areas:,} areas that "
        "have them all. Lower is better."
    )
    table = pd.DataFrame(rows, columns=["Covariates", criterion.upper()])
    return Panel("Search", reading, table=table, decimals={criterion.upper(): 1})
