"""All series at a glance."""

import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults, model_title
from sae_core.answers.results import AnalysisResults


def overview(results: AnalysisResults) -> pd.DataFrame:
    """For each series: which model is published, and how many areas can be."""
    rows = {}
    for own in results.series:
        period = PeriodResults(own, own.period)
        found = period.statistics(period.published)
        rows[own.series] = {
            "Model": model_title(period.published),
            "Areas": own.data.in_period(own.period).listed.sum(),
            "Publishable": found["areas_publishable"],
            "Reliable": found["areas_reliable"],
            "Survey alone": period.statistics(DIRECT)["areas_publishable"],
            "Warnings": len(period.cautions(period.published)) + len(own.failures),
        }
    rows |= {series: {"Model": f"None: {error}"} for series, error in results.failures.items()}
    names = {
        "Indicator": [series.indicator for series in rows],
        "Subgroup": [series.subgroup for series in rows],
    }
    return pd.DataFrame({title: own for title, own in names.items() if any(own)}).join(
        pd.DataFrame(rows.values())
    )
