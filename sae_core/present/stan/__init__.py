"""A Stan program that refits a hierarchical model, with its data. Nothing here runs Stan."""

from dataclasses import dataclass

import numpy as np

from sae_core.answers.results import SeriesResults
from sae_core.base.arrays import Integers
from sae_core.estimators.hierarchical import METHOD
from sae_core.estimators.hierarchical.presets import PRESETS
from sae_core.estimators.hierarchical.table.model import PreparedTable
from sae_core.present.stan import remarks
from sae_core.present.stan.program import Program, harmless
from sae_core.present.stan.series import PreparedSeries, is_by_period, prepared_in, write_series
from sae_core.present.stan.table import fits_in, write_table

_METHODS = {"auto", METHOD.name, *(preset.name for preset in PRESETS)}
_HOW_TO_RUN = (
    "Compile it with CmdStan (tried with 2.39), and run `./model sample data file=data.json`. The figures "
    "are the generated quantity `figure`. In data.json, `_about` has the names behind the numbers, and each "
    "prior has its name in the analysis, after `prior_`."
)


@dataclass(frozen=True, eq=False)
class _Refit:
    """What a program is written from."""

    results: SeriesResults
    parts: list[PreparedSeries]
    table: PreparedTable | None
    period: int | None  # the only one that it covers, if periods are fitted alone

    @classmethod
    def of(cls, results: SeriesResults, model: str) -> "_Refit | None":
        name = results.made_from(model)
        if not any(entry.name == name and entry.method in _METHODS for entry in results.analysis.model):
            return None
        if (fit := results.fits.get(name)) is None:
            return None
        table = next((each for each in fit.prepared if isinstance(each, PreparedTable)), None)
        fits = fits_in(table) if table else [fit]
        parts = [prepared for each in fits if (prepared := prepared_in(each, results.period))]
        period = results.period if any(map(is_by_period, fits)) else None
        return cls(results, parts, table, period) if len(parts) == len(fits) else None

    @property
    def rows(self) -> Integers:
        every = np.arange(len(self.results.data.rows))
        return every if self.period is None else every[self.results.data.rows.of_period(self.period)]

    def program(self) -> Program:
        program, data, rows = Program(), self.results.data, self.rows
        if self.table:
            covered = write_table(program, self.table, rows, self.results.period)
            series = list(self.table.survey.table.formulas)
            program.tell("series", ({"indicator": s.indicator, "subgroup": s.subgroup} for s in series))
        else:
            covered = write_series(program, self.parts[0])
        reported = np.flatnonzero(covered & ~data.exact[rows])
        program = program.under("The figures" if self.table else "")
        program.data("int figures", len(reported), "the rows that the model gives a figure")
        program.data("array[figures] int reported", reported + 1)
        figure = (
            "matrix[series, figures] figure = value[:, " if self.table else "vector[figures] figure = value["
        )
        program.add(
            "generated quantities", f"// Our estimate is its mean, and our error its sd.\n{figure}reported];"
        )
        program.tell("areas", data.rows.areas)
        program.tell("figure_area", data.rows.areas[data.rows.area[rows[reported]]])
        if data.is_panel:
            program.tell(
                "figure_period", np.array(data.rows.periods)[data.rows.period[rows[reported]]].tolist()
            )
        return program


def stan_files(results: SeriesResults, model: str) -> dict[str, bytes]:
    """`model.stan` and `data.json`, or nothing for another kind of model. A table's series share them."""
    if (refit := _Refit.of(results, model)) is None:
        return {}
    program, subject = refit.program(), "a table of series" if refit.table else harmless(results.subject)
    title = f"The model '{harmless(results.made_from(model))}' of {subject or 'a figure'}, by area."
    if refit.period is not None:
        period = harmless(results.data.rows.periods[refit.period])
        title += f" Periods are fitted alone, and the data are for {period}."
    return {
        "model.stan": program.text([title, _HOW_TO_RUN]).encode(),
        "data.json": program.data_text().encode(),
    }


def approximations(results: SeriesResults, model: str) -> list[str]:
    """Sentences on where our figures may differ from those of the program."""
    if (refit := _Refit.of(results, model)) is None:
        return []
    sentences = [remarks.GIVEN, *(sentence for part in refit.parts for sentence in remarks.of_series(part))]
    sentences += remarks.of_table(refit.table) if refit.table else []
    if refit.period is not None:
        period = results.data.rows.periods[refit.period]
        sentences.append(f"Periods are fitted alone, and the program gives the figures for {period}.")
    estimated = np.isfinite(results.fits[results.made_from(model)].estimate)
    lacking = (~part.design.complete for part in refit.parts)
    if any(
        (rows & (estimated if len(rows) == len(estimated) else estimated[refit.rows])).any()
        for rows in lacking
    ):
        sentences.append(
            "The program leaves out areas that lack a covariate. Our fit uses a smaller model for them."
        )
    if results.data.exact.any():
        sentences.append("It gives no figure where everyone was surveyed: ours is the survey's own there.")
    if model != results.made_from(model):
        sentences.append("The program gives the figures before they are benchmarked.")
    return list(dict.fromkeys(sentences))
