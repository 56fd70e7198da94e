"""Brown's diagnostics and the Q-Q plots."""

import numpy as np
import pandas as pd

from sae_core.answers.checklist import Check
from sae_core.answers.period import model_title
from sae_core.base.problems import listing
from sae_core.base.words import number
from sae_core.checks import brown, moran, normality
from sae_core.checks.cells import cell_calibration
from sae_core.present.figures import style
from sae_core.present.figures.view import Panel, View

_MEASURES = {
    "aic": "AIC",
    "bic": "BIC",
    "r_squared_households": "Share of the variance between households explained (R²)",
    "r_squared": "Share of the variance between areas explained (R²)",
}


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"


def verdicts(checks: list[Check]) -> Panel:
    reading = (
        "“Look” means that the figures may be used once you know why. With a “problem”, mend the model first."
    )
    return Panel("The checks", reading, table=pd.DataFrame(checks, columns=["Check", "Verdict", "Finding"]))


def bias_scatter(view: View, model: str) -> Panel:
    pairs, scale = brown.on_bias_scale(
        brown.Pairs.of(view.data, view.fits[model]), view.data, view.results.analysis.checks.bias_scale
    )
    hover = "direct %{y:,.4~r}, model %{x:,.4~r}"
    traces = [
        style.points(
            pairs.model,
            pairs.direct,
            view.names[pairs.rows],
            model,
            view.colour(model),
            hover,
            showlegend=False,
        )
    ]
    traces.append(style.diagonal(pairs.model, pairs.direct, name="No bias"))
    statistics = view.statistics(model)
    if "bias_slope" in statistics:
        ends = np.array([pairs.model.min(), pairs.model.max()])
        label = (
            f"Fitted: slope {statistics['bias_slope']:.2f} (standard error {statistics['bias_slope_se']:.2f})"
        )
        traces.append(
            style.line(
                ends,
                statistics["bias_intercept"] + statistics["bias_slope"] * ends,
                label,
                color=view.colour(model),
                width=2,
            )
        )
    subject, unit = style.shortened(view.subject, 30), f" ({scale})" if scale else view.unit
    reading = (
        "Without bias the points scatter evenly about the dashed line. Shrinkage alone tilts the fitted "
        "line above a slope of 1."
    )
    return view.panel(
        "Bias scatterplot",
        reading,
        style.figure(traces, f"{subject}, model{unit}", f"{subject}, direct{unit}", 380),
    )


def qq_plot(view: View, model: str, effects: bool = False) -> Panel | None:
    fit = view.fits[model]
    values = fit.area_effect if effects else normality.residuals(view.data, fit)
    if values is None or (qq := normality.QQ.of(values)) is None:
        return None
    what = "area effect" if effects else "residual"
    traces = [
        style.band(qq.expected, qq.lower, qq.upper, style.DIRECT_COLOUR, "95% band"),
        style.line(qq.expected[[0, -1]], qq.line[[0, -1]], "Normal"),
        style.points(
            qq.expected,
            qq.observed,
            view.names[qq.rows],
            model,
            view.colour(model),
            "%{y:.2f}",
            showlegend=False,
        ),
    ]
    reading = "Points that leave the band are outliers, or a sign that another scale would suit better."
    if p := p_value(view.statistics(model)["area_effect_shapiro_p" if effects else "shapiro_p"]):
        reading += f" Shapiro-Wilk p-value: {p}."
    if effects and fit.residual is not None and np.array_equal(values, fit.residual, equal_nan=True):
        reading += " With one figure for each area, standardised effects and residuals are the same."
    return view.panel(
        f"Q-Q plot of the {what}s",
        reading,
        style.figure(traces, "Normal quantile", f"Standardised {what}", 380),
    )


def household_qq(view: View, model: str) -> Panel | None:
    values = view.fits[model].evidence.unit_residuals
    if values is None or (qq := normality.QQ.of(values)) is None:
        return None
    names = np.full(len(values), "")
    traces = [
        style.line(qq.expected[[0, -1]], qq.line[[0, -1]], "Normal"),
        style.points(
            qq.expected, qq.observed, names, model, view.colour(model), "%{y:.2f}", showlegend=False
        ),
    ]
    reading = "Poverty rates rest on these being normal. If they bend away from the line, try another scale."
    figure = style.figure(traces, "Normal quantile", "Standardised residual", 380)
    return view.panel("Q-Q plot of the households' residuals", reading, figure)


def _by_model(view: View, columns: dict[str, str]) -> pd.DataFrame:
    return statistics_table(
        "Model", {model_title(name): view.statistics(name) for name in view.models}, columns
    )


def statistics_table(
    heading: str, rows: dict[str, dict[str, float]], columns: dict[str, str]
) -> pd.DataFrame:
    """The named statistics under their titles, with p-values as text. Empty columns are left out."""
    table = (
        pd.DataFrame.from_dict(rows, orient="index")
        .reindex(index=list(rows), columns=list(columns))
        .astype(float)
    )
    table = table.dropna(axis=1, how="all")
    for name in table:
        if "p" in name.split("_"):
            table[name] = table[name].map(p_value)
    return table.rename(columns=columns).rename_axis(heading).reset_index()


def held_out_tests(view: View) -> Panel | None:
    columns = {
        "bias_p_split": "Bias",
        "wald_p_split": "Goodness of fit",
        "coverage_p_split": "Coverage",
        "left_out_p": "Areas left out",
    }
    table = _by_model(view, columns)
    reading = (
        "The p-values behind the verdicts. They hold for every model, and one under 0.05 points to a fault."
    )
    return Panel("Tests on held-out data", reading, table=table) if table.shape[1] > 1 else None


def coverage_table(view: View) -> Panel:
    columns = {
        "coverage_areas": "Areas",
        "non_coverage": "Intervals that do not meet",
        "coverage_p": "p-value",
        "regression_non_coverage": "Regression alone: missed",
        "regression_coverage_p": "Regression alone: p-value",
    }
    table = _by_model(view, columns)
    if "Areas" in table:
        table.insert(3, "Share (%)", 100 * table["Intervals that do not meet"] / table["Areas"])
    reading = (
        "The direct and model intervals, narrowed for this test, should fail to meet in about 5% of areas. "
        "If the direct intervals miss the regression alone much more often than that, an area effect is "
        "needed."
    )
    return Panel("Coverage table", reading, table=table, decimals={"Share (%)": 1})


def coverage_by_area(view: View, model: str) -> Panel:
    intervals = brown.adjusted_intervals(brown.Pairs.of(view.data, view.fits[model]).with_errors())
    columns = {name: values[intervals.index] for name, values in view.area_columns().items()}
    titles = {
        "direct": "Direct",
        "direct_margin": "Direct margin",
        "model": "Model",
        "model_margin": "Model margin",
    }
    columns |= {title: intervals[name].to_numpy() for name, title in titles.items()}
    table = pd.DataFrame(columns).assign(Intervals=np.where(intervals["overlap"], "Overlap", "Do not meet"))
    return Panel(
        "Coverage by area",
        "The areas whose narrowed intervals do not meet come first. They deserve a look before publication.",
        table=table[view.chosen[intervals.index]].sort_values("Intervals", kind="stable"),
        decimals=dict.fromkeys(titles.values(), view.decimals),
    )


def tests_table(view: View) -> Panel:
    columns = {
        "bias_intercept": "Intercept",
        "bias_intercept_se": "Intercept's error",
        "bias_slope": "Slope",
        "bias_slope_se": "Slope's error",
        "bias_p": "Bias p-value",
        "origin_slope": "Slope with no intercept",
        "wald": "Wald statistic",
        "wald_df": "Areas",
        "wald_p": "Wald p-value",
    }
    reading = (
        "An unbiased model has intercept 0 and slope 1. A Wald statistic far above the number of areas means "
        "that model and survey differ by more than their errors allow."
    )
    decimals = {
        "Intercept": view.decimals,
        "Slope": 2,
        "Intercept's error": view.decimals,
        "Slope's error": 2,
        "Slope with no intercept": 3,
        "Wald statistic": 1,
    }
    return Panel("Bias and goodness of fit", reading, table=_by_model(view, columns), decimals=decimals)


def calibration_table(view: View, model: str) -> Panel | None:
    data = view.data
    if not data.adds_up:
        return None
    table = view.summary(model).calibration
    table.insert(
        0, "Group", np.where(table["group"] == "all", "All areas", table["group"] + ": " + table["level"])
    )
    titles = {
        "areas": "Areas",
        "direct": "Direct",
        "se": "Its standard error",
        "compared": "Model, same areas",
        "increase": "Increase needed (%)",
        "model": "Model",
    }
    reading = (
        "Over a large group the survey is precise, so the model should need little change to agree with it."
    )
    if np.allclose(table["compared"], table["model"], rtol=1e-9, atol=0):
        titles.pop("compared")
    else:
        titles["model"] = "Model, all areas"
    if (gap := view.summary(model).gap).areas < gap.of:
        reading += f" The two are compared {gap.scope}."
    if data.kind != "total" and np.isnan(data.population).all():
        reading += " With no population column, areas count equally."
    decimals = dict.fromkeys([titles[name] for name in titles if name != "areas"], view.decimals) | {
        "Increase needed (%)": 1
    }
    return Panel(
        "Calibration", reading, table=table[["Group", *titles]].rename(columns=titles), decimals=decimals
    )


def cell_calibration_table(view: View, model: str) -> Panel | None:
    if view.fits[model].makeup.cell_totals is None:
        return None
    titles = {
        "group": "Variable",
        "level": "Level",
        "direct": "Direct",
        "model": "Model",
        "increase": "Increase needed (%)",
    }
    table = cell_calibration(view.data, view.fits[model]).rename(columns=titles)
    reading = "Totals over all areas. A large gap means that the model misses something about these people."
    return Panel("Calibration by cell", reading, table=table, decimals={"Increase needed (%)": 1})


def moran_table(view: View) -> Panel | None:
    table = _by_model(view, {"moran_i": "Moran's I", "moran_p": "p-value"})
    reading = (
        "Near 0 if neighbours' residuals are unrelated. Well above 0, neighbours have strength left to "
        "borrow."
    )
    if large := [name for name in view.models if moran.is_large(view.statistics(name))]:
        reading += f" {listing(large)}: {moran.POINTER}"
    return (
        Panel("Spatial correlation", reading, table=table, decimals={"Moran's I": 2})
        if table.shape[1] > 1
        else None
    )


def measures_table(view: View, model: str) -> Panel | None:
    measures = view.fits[model].measures
    rows = [
        (title, number(measures[name], 4 if abs(measures[name]) > 1 else 2))
        for name, title in _MEASURES.items()
        if name in measures
    ]
    reading = "Lower AIC and BIC are better, among models fitted to the same areas on the same scale."
    reading = reading if "aic" in measures else "The more the covariates explain, the smaller the errors."
    return (
        Panel("Measures of fit", reading, table=pd.DataFrame(rows, columns=["Measure", "Value"]))
        if rows
        else None
    )
