"""All series at a glance."""

import pandas as pd

from sae_core.analysis.description import DIRECT
from sae_core.answers.period import PeriodResults, model_title
from sae_core.answers.results import AnalysisResults


def overview(results: AnalysisResults) -> pd.DataFrame:
    """For each series: which model is published, and how many areas can be."""
    rows = {}
    for of_series in results.series:
        period = PeriodResults(of_series, of_series.period)
        statistics = period.statistics(period.published)
        rows[of_series.series] = {
            "Model": model_title(period.published),
            "Areas": of_series.data.in_period(of_series.period).listed.sum(),
            "Publishable": statistics["areas_publishable"],
            "Reliable": statistics["areas_reliable"],
            "Survey alone": period.statistics(DIRECT)["areas_publishable"],
            "Warnings": len(period.cautions(period.published)) + len(of_series.failures),
        }
    rows |= {series: {"Model": f"None: {error}"} for series, error in results.failures.items()}
    labels = results.series[0].labels
    names = {
        "Indicator": [series.indicator for series in rows],
        "Subgroup": [labels.of_subgroup(series.selection or ()) or series.subgroup for series in rows],
    }
    return pd.DataFrame({title: column for title, column in names.items() if any(column)}).join(
        pd.DataFrame(rows.values())
    )
