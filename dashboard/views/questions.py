"""The questions that follow the estimates."""

from functools import partial

import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.guards import model_page, pick_area, point_to_warnings
from dashboard.widgets.panels import lead, section, show_panel, side_by_side
from dashboard.widgets.text import plain
from sae_core.analysis.description import DIRECT
from sae_core.answers.questions import findings, profile
from sae_core.base.problems import count
from sae_core.present.figures import over_time, plan, questions, why
from sae_core.present.figures.view import View


def show() -> None:
    session = current()
    by_region = session.choices.get("questions", "Regions") != "Regions"
    page = model_page("Questions", session, models=False, by_region=by_region, offers_models=False)
    with page as (view, model):
        if not (view.standing.shown & view.chosen).any():
            st.info("This model has no figures with errors here, or they are all suppressed.")
            navigation.link("Export", "Choose what to publish")
            return
        sections = {"Regions": _regions, "Above a line": _threshold, "Ranks": _ranks}
        sections |= {"Change": _change} if view.results.data.is_panel else {}
        sections |= {"One area": _area} | ({"Next survey": _plan} if plan.planner(view) else {})
        (question := section(session, "questions", sections))(session, view)
        if hidden := view.standing.suppressed.sum():
            fate = "but counted in these figures" if question is _regions else "and so left out"
            st.caption(f"Suppressed, {fate}: {count(hidden, 'area')}.")
        point_to_warnings(view, model)


def _regions(session: Session, view: View) -> None:
    tables = {name: view.public.aggregates(name) for name in (DIRECT, view.model)}
    lead(findings.of_regions(view, tables[view.model]))
    side_by_side(*(questions.regions_chart(view, tables, level) for level in view.data.groups))
    show_panel(questions.regions_table(view, tables, view.model))
    if not view.data.groups:
        navigation.link("Data", "For regions, choose “Groups of areas” on the Data page")


def _threshold(session: Session, view: View) -> None:
    indicator = view.results.series.indicator
    line, step = session.indicators.line(indicator), 10.0 ** (1 - view.decimals)
    words, box = st.columns([4, 1], vertical_alignment="center")
    with box:
        bound(
            st.number_input,
            f"The line{view.unit}",
            "threshold",
            None if line == "overall" else float(line),
            lambda new: session.indicators.set_line(indicator, "overall" if new is None else new),
            step=step,
            format="%.15g",  # as it was typed
            placeholder="Overall figure",
        )
    with words:
        lead(findings.of_threshold(view, view.standing, line))
    side_by_side(*questions.threshold(view, view.standing, line))


def _ranks(session: Session, view: View) -> None:
    lead(findings.of_ranks(view, view.standing))
    side_by_side(*(questions.extremes(view, view.standing, top) for top in (True, False)))
    show_panel(questions.rank_chart(view, view.standing))
    show_panel(questions.rank_table(view, view.standing))
    kept = session.draft.setdefault("questions", {})
    Fields(kept, "questions").widget(
        st.checkbox, "ranks", "Put the ranks in the exported tables", kept.get("ranks", False)
    )


def _change(session: Session, view: View) -> None:
    if not view.period:
        st.info("This is the first period. Choose a later one above.")
        return
    periods = view.results.data.rows.periods
    words, box = st.columns([4, 1], vertical_alignment="center")
    with box:
        since = Fields(session.choices, "view").pick(
            "earlier", "Since", list(periods[: view.period])[::-1], periods[view.year_before or 0]
        )
    earlier = periods.index(since)
    change = view.change(earlier)
    with words:
        lead(findings.of_change(view, change, earlier))
        st.caption(change.caveat or "The errors allow for the overlap of the samples.")
    side_by_side(*questions.changes(view, change))


def _plan(session: Session, view: View) -> None:
    planner, asked = plan.planner(view), session.draft.setdefault("questions", {})
    assert planner
    cv = float(asked.get("plan", {}).get("cv", 15))
    words, box = st.columns([4, 1], vertical_alignment="center")
    with box:
        bound(
            st.number_input,
            "Target CV (%)",
            "plan",
            cv,
            lambda new: asked.update({"plan": {"cv": new or cv}}),
            min_value=0.1,
            max_value=100.0,
            step=1.0,
            format="%g",
        )
    key = view.results.fits[view.model], view.period, cv
    with words:
        planned = session.jobs.wait_for("plan", key, partial(planner.plan, cv))
        finding, grounds, needed = plan.for_target(view, planner, planned, cv)
        lead(finding)
        st.caption(plain(grounds))
    left, right = st.columns([3, 2], gap="medium")
    with left:
        show_panel(needed, 560)
    with right:
        extra = Fields(session.choices, "view").widget(
            st.number_input,
            "extra",
            "More interviews",
            session.choices.get("extra", 1000),
            min_value=1,
            step=500,
        )
        budget = session.jobs.wait_for(
            "budget", (*key, extra, view.limits), lambda progress: plan.for_budget(view, planner, extra, cv)
        )
        show_panel(budget, 380)


def _area(session: Session, view: View) -> None:
    standing, (left, right, _) = view.standing, st.columns([2, 2, 1])
    with left:
        area = pick_area(session, view, "area", "Area (type to search)", standing.highest(view.chosen))
    with right:
        other = pick_area(session, view, "other", "Compare it with", None)
    assert area is not None
    lead(profile.headline(view, standing, area))
    if other is not None and other != area:
        st.info(plain(profile.comparison(view, standing, area, other)))
    if standing.shown[area]:
        show_panel(why.waterfall(view, view.model, area))
        side_by_side(
            questions.area_by_model(view.public, area, view.public.aggregates(view.model), view.model),
            why.whole_map(view.public, view.model),
        )
        if view.results.data.is_panel:
            show_panel(over_time.area_over_time(view, view.model, area))
