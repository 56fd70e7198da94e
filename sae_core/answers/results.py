"""The four result tables of an analysis."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_core.analysis.description import DIRECT, Analysis
from sae_core.base.arrays import Floats
from sae_core.base.problems import InputError, Note, count, suggestion
from sae_core.checks import moran, precision
from sae_core.checks.brown import brown_statistics
from sae_core.checks.change import changes_from_last_period, stability
from sae_core.checks.normality import normality_statistics, residuals
from sae_core.checks.refits.findings import Findings
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.files import File
from sae_core.estimators.fit import Fit

SIMULATED = "These data are simulated. They describe no real place."
# Further columns of the estimates table, for the methods that give them.
_EXTRA_COLUMNS = ("own_share", "shrinkage", "synthetic", "relative_bias", "relative_se", "log_cpo", "weight")


def _extra_columns(data: AreaData, fit: Fit) -> dict[str, Floats]:
    found = {name: values for name, values in fit.by_area.items() if name.partition(":")[0] in _EXTRA_COLUMNS}
    return found | (changes_from_last_period(data, fit) if "covariance" in fit.by_area else {})


class Results:
    """What `run` and `fit` return: `estimates`, `parameters`, `diagnostics` and `notes`, all DataFrames."""

    def __init__(
        self,
        analysis: Analysis,
        data: AreaData,
        fits: Mapping[str, Fit],
        failures: Mapping[str, InputError],
        findings: Findings,
        files: Sequence[File],
    ) -> None:
        self.analysis = analysis
        self._data, self._fits, self._failures = data, fits, failures
        self._findings, self._files = findings, files
        periods, chosen = data.rows.periods, analysis.checks.period
        if chosen is not None and chosen not in periods:
            raise InputError(
                f"There is no period '{chosen}' to check. {suggestion(chosen, periods)}", "checks.period"
            )
        self._period = len(periods) - 1 if chosen is None else periods.index(chosen)
        self._statistics: dict[tuple[str, int], dict[str, float]] = {}

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each model, area and period. `se` is the root MSE. The CV columns are in percent."""
        data, rows, direct = self._data, self._data.rows, self._fits[DIRECT]
        shown = [data.listed | np.isfinite(fit.estimate) for fit in self._fits.values()]
        row = np.concatenate([np.flatnonzero(kept) for kept in shown])

        def stacked(values: list[np.ndarray]) -> np.ndarray:
            return np.concatenate([column[kept] for column, kept in zip(values, shown)])

        def text(values: object, positions: np.ndarray) -> pd.api.extensions.ExtensionArray:
            return pd.array(pa.array(values, pa.large_string()).take(positions), dtype="str")

        fits, nothing = list(self._fits.values()), np.full(len(rows), np.nan)
        limits = self.analysis.checks.cv_limits
        area = text(rows.areas, rows.area[row])
        columns = {
            "model": text(list(self._fits), np.repeat(np.arange(len(fits)), [kept.sum() for kept in shown])),
            "area": area,
            "period": text(list(rows.periods), rows.period[row]),
            "estimate": stacked([fit.estimate for fit in fits]),
            "se": stacked([fit.se for fit in fits]),
            "cv": stacked([precision.cv(fit) for fit in fits]),
            "lower": stacked([fit.lower for fit in fits]),
            "upper": stacked([fit.upper for fit in fits]),
            "cv_reduction": stacked([precision.cv_reduction(fit, direct) for fit in fits]),
            "sampled": data.sampled[row],
            "reliability": text(
                precision.BANDS, stacked([precision.band_numbers(fit, limits) for fit in fits])
            ),
            "label": text(rows.labels, rows.area[row]) if self.analysis.label else area.copy(),
            "sample_size": data.sample_size[row],
        }
        if data.samples:
            design = ("psus", "design_effect", "degrees_of_freedom")
            columns |= {name: getattr(data, name)[row] for name in design}
        extras = [_extra_columns(data, fit) for fit in fits]
        for name in dict.fromkeys(name for own in extras for name in own):
            columns[name] = stacked([own.get(name, nothing) for own in extras])
        columns["flag"] = pd.array(stacked([fit.flags for fit in fits]), dtype="str")
        return pd.DataFrame(columns | ({"simulated": True} if self.analysis.simulated else {}), copy=False)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Coefficients and variance components. `period` is filled where each period has its own fit."""
        rows = [
            (name, p.name, p.estimate, p.se, p.period)
            for name, fit in self._fits.items()
            for p in fit.parameters
        ]
        table = pd.DataFrame(rows, columns=["model", "parameter", "estimate", "se", "period"])
        return table.astype({"estimate": float, "se": float})

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each model and statistic."""
        rows = [
            (name, *item) for name in self._fits for item in self._statistics_of(name, self._period).items()
        ]
        return pd.DataFrame(rows, columns=["model", "statistic", "value"]).astype({"value": float})

    @cached_property
    def notes(self) -> pd.DataFrame:
        """All that was dropped, replaced or doubtful. Notes on the data go under the model `direct`."""
        noted = [(DIRECT, note) for note in self._data.notes]
        noted += [
            (name, note) for name, fit in self._fits.items() for note in fit.notes
        ] + self._findings.notes
        if self._data.neighbours is not None:
            large = (name for name in self._fits if moran.is_large(self._statistics_of(name, self._period)))
            noted += [(name, Note("info", moran.POINTER)) for name in large]
        rows = [(name, "error", str(error), "") for name, error in self._failures.items()]
        if self.analysis.simulated:
            rows.append((DIRECT, "info", SIMULATED, ""))
        rows += [(name, note.severity, note.message, "; ".join(note.areas)) for name, note in noted]
        return pd.DataFrame(rows, columns=["model", "severity", "message", "areas"], dtype="str")

    def _statistics_of(self, model: str, period: int) -> dict[str, float]:
        if (model, period) not in self._statistics:
            data, checks = self._data.in_period(period), self.analysis.checks
            fit, direct = (
                self._fits[name].take(self._data.rows.of_period(period)) for name in (model, DIRECT)
            )
            found = precision.precision_statistics(data, fit, direct, checks.cv_limits)
            if model == DIRECT:
                found |= {f"lag_correlation:{k}": r for k, r in enumerate(data.lag_correlations, start=1)}
            else:
                found |= brown_statistics(data, fit, checks) | normality_statistics(data, fit)
                found |= moran.moran_statistics(data, residuals(data, fit))
                found |= (
                    {"stability": stability(self._data, self._fits[model])} if self._data.is_panel else {}
                )
            self._statistics[model, period] = {**found, **fit.measures, **self._findings.of(model, period)}
        return self._statistics[model, period]

    def summary(self) -> str:
        """The models' precision, parameters and warnings, as text."""
        rows = self._data.rows
        lines = [
            f"{count(len(rows.areas), 'area')}, {self._data.in_period(self._period).sampled.sum():,} sampled"
        ]
        for name, fit in self._fits.items():
            found = self._statistics_of(name, self._period)
            line = f"\n{name}: mean CV {found['mean_cv']:.1f}%"
            lines.append(line if name == DIRECT else f"{line}, reduced by {found['mean_cv_reduction']:.0f}%")
            for p in fit.parameters:
                if p.period in ("", rows.periods[self._period]):
                    lines.append(
                        f"  {p.name:<28}{p.estimate:>12.4g}" + (f"  (se {p.se:.2g})" if p.se >= 0 else "")
                    )
        serious = self.notes[self.notes["severity"] != "info"]
        lines += [f"\n{note.severity} ({note.model}): {note.message}" for note in serious.itertuples()]
        return "\n".join(lines)

    __repr__ = summary
