"""Does the model agree with the survey, and do its assumptions hold?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import model_page, opening, why_unranked
from dashboard.widgets.models.check_settings import check_settings
from dashboard.widgets.panels import lead, section, show_panel, side_by_side
from dashboard.widgets.text import plain
from sae_core.answers.checklist import Check, checklist, of_checks
from sae_core.checks.brown import CAVEAT
from sae_core.present.figures import bayesian, diagnostics, estimates, over_time
from sae_core.present.figures.view import View


def show() -> None:
    session = current()
    with model_page("Diagnostics", session, by_region=False) as (view, model):
        checks = checklist(view, model, why_unranked(session, view.results))
        lead(of_checks(checks, model))
        sections: dict[str, Callable[[Session, View, str], None]] = {
            "Verdicts": partial(_verdicts, checks),
            "Published tests": _published_tests,
            "Calibration and assumptions": _assumptions,
        }
        fit = view.fits[model]
        if fit.evidence.unit_residuals is not None or "r_squared_households" in fit.measures:
            sections["Households"] = _households
        sections |= {"Bayesian checks": _bayesian} if fit.evidence.log_cpo is not None else {}
        sections |= {"Over time": _over_time} if view.results.data.is_panel else {}
        section(session, "diagnostics", sections)(session, view, model)


def _verdicts(checks: list[Check], session: Session, view: View, model: str) -> None:
    opening(view, model, view.summary(model).headlines_of_agreement(), diagnostics.verdicts(checks))
    side_by_side(diagnostics.bias_scatter(view, model), diagnostics.qq_plot(view, model))


def _published_tests(session: Session, view: View, model: str) -> None:
    show_panel(diagnostics.held_out_tests(view))
    st.subheader("On the whole sample, as Brown gives them", anchor=False)
    st.caption(plain(f"{view.summary(model).of_agreement()} {CAVEAT}"))
    show_panel(diagnostics.coverage_table(view))
    show_panel(diagnostics.tests_table(view))
    check_settings(
        session, "bias_scale", *(["wald_variance"] if view.fits[model].makeup.cell_totals is not None else [])
    )
    show_panel(diagnostics.coverage_by_area(view, model))


def _assumptions(session: Session, view: View, model: str) -> None:
    show_panel(diagnostics.calibration_table(view, model))
    show_panel(diagnostics.cell_calibration_table(view, model))
    side_by_side(
        diagnostics.qq_plot(view, model, effects=True),
        diagnostics.measures_table(view, model),
        diagnostics.moran_table(view),
    )


def _households(session: Session, view: View, model: str) -> None:
    for panel in (*estimates.exhibits(view, model), diagnostics.calibration_table(view, model)):
        show_panel(panel)
    side_by_side(diagnostics.household_qq(view, model), diagnostics.measures_table(view, model))


def _bayesian(session: Session, view: View, model: str) -> None:
    show_panel(bayesian.checks_table(view, model))
    if others := bayesian.comparable(view, model)[1:]:
        with st.columns(3)[0]:
            other = Fields(session.choices, "view").pick("cpo", "Compare predictions with", others)
        show_panel(bayesian.cpo_comparison(view, model, other))
    show_panel(bayesian.trace_plots(view, model))


def _over_time(session: Session, view: View, model: str) -> None:
    side_by_side(over_time.stability(view), over_time.lag_correlations(view))
    show_panel(over_time.checks_by_period(view, model))
    show_panel(over_time.calibration_by_period(view, model))
