"""The covariates that the app suggests for a model that does not choose its own."""

from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.areas.per_head import as_means, with_counts_per_head
from sae_core.data.areas.sampling import has_plain_totals, is_per_head
from sae_core.estimators.choosing.candidates import likely_covariates
from sae_core.estimators.choosing.covariate_search import search


@remembered
def suggested_covariates(data: AreaData) -> tuple[str, ...]:
    try:
        candidates, seen = likely_covariates(data), data
        if has_plain_totals(data) and is_per_head(data):
            seen = with_counts_per_head(as_means(data), candidates, Notes())
        return tuple(search(seen, candidates, "bic").best)
    except InputError:
        return ()
