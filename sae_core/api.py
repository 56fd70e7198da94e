"""The entry points for scripts and notebooks."""

import pickle
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sae_core.analysis.broken import broken_settings
from sae_core.analysis.description import DIRECT, Analysis
from sae_core.analysis.lineage import explicit_lineage
from sae_core.analysis.project import Opened, open_analysis
from sae_core.answers.console import as_text, serious_notes
from sae_core.answers.draws import labelled_draws
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.answers.tables import table
from sae_core.answers.workspace import Workspace
from sae_core.base.problems import Bug, InputError, suggestion
from sae_core.data.areas.data import Kind
from sae_core.data.joins.specs import ERRORS, Direct, Microdata
from sae_core.estimators.method import Progress, silent
from sae_core.estimators.registry import methods
from sae_core.present.export.folder import write_results

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import xarray as xr

    from sae_core.publish.publishing import Publication


class Results:
    """What `run` and `fit` return. Its tables are DataFrames, with the columns of the CSV files.

    With several series, every table starts with the columns `indicator` and `subgroup`. It can be
    pickled, for the same version to read. The pickle holds the input data.

    Attributes:
        analysis: The `Analysis` that was run.

    Example:
        >>> results = sae_core.run("analysis.toml")
        >>> direct = results.estimates.query("model == 'direct'")
        >>> figure = results.figures()["estimates"]
    """

    def __init__(self, inner: AnalysisResults, inputs: Sequence[Path] = ()) -> None:
        self.analysis = inner.analysis
        self._inner, self._inputs = inner, inputs

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each model, area and period. `se` is the root MSE. The CV columns are in percent."""
        return table(self._inner, "estimates")

    @cached_property
    def aggregates(self) -> pd.DataFrame:
        """A row for each model, period and group of areas, and for all areas together."""
        return table(self._inner, "aggregates")

    @cached_property
    def annual(self) -> pd.DataFrame:
        """For months and quarters: each model's average for each area and whole calendar year."""
        return table(self._inner, "annual")

    @cached_property
    def annual_aggregates(self) -> pd.DataFrame:
        """The same for groups of areas, and for all areas together."""
        return table(self._inner, "annual_aggregates")

    @cached_property
    def contributions(self) -> pd.DataFrame:
        """A row for each part of each figure, in the figure's units. A figure's parts add up to it."""
        return table(self._inner, "contributions")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Coefficients and variance components. `period` is filled where each period has its own fit."""
        return table(self._inner, "parameters")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each model and statistic."""
        return table(self._inner, "diagnostics")

    @cached_property
    def notes(self) -> pd.DataFrame:
        """All that was dropped, replaced or doubtful. Notes on the data go under the model `direct`."""
        return table(self._inner, "notes")

    def summary(self) -> str:
        """The models' precision, parameters and warnings, as text. With over two series, a line for each."""
        return as_text(self._inner)

    __repr__ = summary

    def figures(
        self,
        model: str | None = None,
        *,
        period: str | int | None = None,
        indicator: str | None = None,
        subgroup: str | None = None,
    ) -> Mapping[str, "go.Figure"]:
        """Plotly figures by name. By default: the model to publish, latest period and first series."""
        from sae_core.present.figures.catalogue import Figures
        from sae_core.present.figures.view import View

        chosen = self._series(indicator, subgroup)
        periods = chosen.data.rows.periods
        _check_choice("model", model, list(chosen.fits))
        _check_choice("period", period, periods)
        view = View(chosen, chosen.period if period is None else periods.index(str(period)))
        return Figures(view, model or view.published)

    def draws(
        self,
        model: str,
        *,
        indicator: str | None = None,
        subgroup: str | None = None,
        periods: Sequence[str | int] | None = None,
    ) -> "xr.DataArray":
        """Joint draws of the true values, by `draw`, `area` and any `period`. By default: the first series
        and all periods. For the same `periods`, draws of one number belong together across a table's series.
        """
        series = self._series(indicator, subgroup)
        names = series.data.rows.periods
        _check_choice("model", model, list(series.fits))
        wanted = names if periods is None else [periods] if isinstance(periods, str | int) else list(periods)
        for period in wanted or [""]:
            _check_choice("period", period, names)
        return labelled_draws(series, model, sorted({names.index(str(p)) for p in wanted or [""]}))

    def specification(
        self, model: str, *, indicator: str | None = None, subgroup: str | None = None
    ) -> dict[str, Any]:
        """A `[[model]]` entry that gives the same figures. For `auto`, it is the model that was chosen."""
        series = self._series(indicator, subgroup)
        _check_choice("model", model, [name for name in series.fits if series.made_from(name) != DIRECT])
        return explicit_lineage(self.analysis, series.fits, series.made_from(model))[0].to_dict()

    def _series(self, indicator: str | None, subgroup: str | None) -> SeriesResults:
        """The first that fits the description."""
        matching = self._inner.series
        for key, wanted in (("indicator", indicator), ("subgroup", subgroup)):
            _check_choice(key, wanted, [getattr(results.series, key) for results in matching])
            matching = [results for results in matching if wanted in (None, getattr(results.series, key))]
        return matching[0]

    def __getstate__(self) -> bytes:
        import cloudpickle  # a fit keeps functions, such as the one that makes its draws

        return bytes(cloudpickle.dumps((self._inner, self._inputs)))

    def __setstate__(self, state: bytes) -> None:
        self._inner, self._inputs = pickle.loads(state)
        self.analysis = self._inner.analysis

    def _repr_html_(self) -> str:
        from sae_core.present.export.notebook import overview_html

        return overview_html(self._inner)


def _check_choice(what: str, wanted: object, names: Sequence[str]) -> None:
    if wanted is not None and str(wanted) not in names:
        raise InputError(f"There is no {what} '{wanted}'. {suggestion(str(wanted), filter(None, names))}")


def run(
    analysis: Analysis | str | Path,
    *,
    tables: Mapping[str, pd.DataFrame] | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run an analysis: read its files, fit its models and check them.

    Args:
        analysis: An `Analysis`, or the path of an analysis file or of a saved project (.zip).
        tables: DataFrames to use in place of the files of those names.
        progress: Called now and then with the fraction done and a few words.

    Returns:
        The `Results`. If only some models fail, it has the others' results, and its `notes` have a row with
        severity `error` for each failure. Errors and warnings in the notes are also given as `UserWarning`s.

    Raises:
        InputError: A file or a setting cannot be used, or every model failed.

    Example:
        >>> results = sae_core.run("analysis.toml")
        >>> warnings = results.notes.query("severity == 'warning'")
    """
    return _warning_of_notes(run_opened(open_analysis(analysis, tables), progress or silent))


def _warning_of_notes(results: Results) -> Results:
    for line in serious_notes(results._inner):  # noqa: SLF001
        warnings.warn(f"sae_core: {line}", UserWarning, stacklevel=3)
    return results


def run_opened(opened: Opened, progress: Progress) -> Results:
    analysis, files = opened.analysis, opened.files
    names = [DIRECT, *(model.name for model in analysis.model)]
    if (wanted := analysis.publish.model) not in (None, *names):
        raise InputError(
            f"There is no model '{wanted}' to publish. {suggestion(str(wanted), names)}", "publish.model"
        )
    workspace = Workspace(files)
    try:
        results = workspace.run(analysis, progress)
    except InputError as error:
        if len(broken := broken_settings(analysis, workspace.table)) > 1:
            listed = "".join(f"\n- {line}" for line in broken)
            raise InputError(
                f"{error}\nIn all, these settings do not fit the files:{listed}", error.field
            ) from None
        raise
    if results.last_release:  # so that nothing is written after a vintage that does not fit
        from sae_core.publish.publishing import check_follows

        check_follows(results)
    if analysis.model and all(len(series.failures) == len(analysis.model) for series in results.series):
        failures = results.series[0].failures
        if bug := next((error for error in failures.values() if isinstance(error, Bug)), None):
            raise bug
        raise InputError("\n".join(f"Model '{name}': {error}" for name, error in failures.items()))
    return Results(results, opened.paths)


def fit(
    method: str | Sequence[str | Mapping[str, Any]],
    direct: pd.DataFrame,
    *,
    kind: Kind,
    area: str = "area",
    estimate: str = "estimate",
    auxiliary: pd.DataFrame | Sequence[pd.DataFrame] = (),
    census: pd.DataFrame | Mapping[str, Any] | None = None,
    **settings: Any,
) -> Results:
    """Fit one or more methods to DataFrames, with no analysis file.

    Args:
        method: The method's name, such as `"auto"` or `"fay_herriot"`. The model has the same name.
            A list fits several, and may hold `[[model]]` entries too. Each gets the options that it has.
        direct: Direct estimates by area, or person records if `outcome` is given.
        kind: `"percent"`, `"proportion"`, `"mean"` or `"total"`.
        area: The column with the area's code, in every DataFrame.
        estimate: The column with the direct estimate. Its error is `se`, unless another is named.
        auxiliary: One or more DataFrames of covariates. They name the period's column as `direct` does.
        census: A row for each household or person in the population, for a model of incomes.
        **settings: Keys of an analysis file: those of `[direct]` (such as `period`) or `[microdata]` (such
            as `weight`), those at the top (such as `population`), and the method's (such as `covariates`).
            A key that the survey and the method both have goes to the survey. So `supplied`, whose options
            are `estimate` and `se`, needs `run`.

    Returns:
        The `Results`, for the direct estimates and the models.

    Raises:
        InputError: A column or a setting cannot be used, or the model failed.

    Example:
        >>> table = pd.DataFrame({"area": list("abcde"), "estimate": [4, 6, 5, 9, 7], "se": 1.0})
        >>> results = sae_core.fit("fay_herriot", table, kind="percent")
    """

    def taken(keys: Mapping[str, object]) -> dict[str, Any]:
        return {key: settings.pop(key) for key in list(settings) if key in keys}

    place = "microdata" if "outcome" in settings else "direct"
    if place == "microdata":
        # Here a number of `replicates` is the method's option, and a table of them the survey's.
        has_replicate_weights = isinstance(settings.get("replicates"), Mapping)
        spec = taken(
            {key: None for key in Microdata.model_fields if has_replicate_weights or key != "replicates"}
        )
    else:
        spec = {"estimate": estimate, **taken(Direct.model_fields)}
        spec |= {} if set(ERRORS) & set(spec) else {"se": "se"}
    spec |= {"file": place, "area": area}
    frames = [auxiliary] if isinstance(auxiliary, pd.DataFrame) else auxiliary
    tables = {f"auxiliary {number}": frame for number, frame in enumerate(frames, start=1)}
    period = spec.get("period")
    joined = [
        {"file": name, "area": area, "period": period if period in frame else None}
        for name, frame in tables.items()
    ]
    top = taken(Analysis.model_fields)
    if isinstance(census, pd.DataFrame):
        tables["census"], census = census, {"file": "census", "area": area}
    top.setdefault("model", _models([method] if isinstance(method, str) else method, settings))
    top |= {"census": census} if census else {}
    analysis = Analysis.from_dict({"kind": kind, place: spec, "auxiliary": joined, **top})
    return _warning_of_notes(run_opened(open_analysis(analysis, {place: direct, **tables}), silent))


def _models(wanted: Sequence[str | Mapping[str, Any]], options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """An option that no method has goes to all of them, so that it is reported."""
    entries = [{"method": entry} if isinstance(entry, str) else dict(entry) for entry in wanted]
    known: list[Mapping[str, Any]] = [
        methods()[name].options.model_fields if (name := str(entry.get("method"))) in methods() else {}
        for entry in entries
    ]
    unknown = set(options).difference(*known)
    return [
        {"name": entry.get("method")} | {k: v for k, v in options.items() if k in (*keys, *unknown)} | entry
        for entry, keys in zip(entries, known)
    ]


def save(results: Results, folder: str | Path, *, report: bool = False, release: bool = False) -> None:
    """Write the result tables to a folder as CSV files: all of them, or nothing.

    Args:
        results: From `run` or `fit`.
        folder: It is made if need be. The files of an earlier run in it are replaced.
        report: Also write `report.html`, `results.xlsx` and the folder `model`.
        release: Also write the folder `release`, fit for a website, and beside it `vintage.zip`, which holds
            the input data. An earlier release that differs is kept in the folder `earlier`.

    Raises:
        InputError: The folder cannot be written, or a result would overwrite an input.

    Example:
        >>> sae_core.save(sae_core.run("analysis.toml"), "results", release=True)
    """
    publication = saved(results, Path(folder), report, release, strict=False)
    for warning in publication.warnings if publication else ():
        warnings.warn(f"sae_core: {warning}", UserWarning, stacklevel=2)


def saved(results: Results, folder: Path, report: bool, release: bool, strict: bool) -> "Publication | None":
    inner, inputs = results._inner, results._inputs  # noqa: SLF001 (the one way behind the public face)
    return write_results(inner, inputs, folder, report, release, strict)
