"""Which model to publish."""

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import pick_published, pick_view, require_results, show_title
from dashboard.widgets.models.check_settings import check_settings
from dashboard.widgets.models.ladder import show_ladder
from dashboard.widgets.panels import lead, section, show_notes, show_panel, side_by_side
from dashboard.widgets.text import plain
from sae_core.analysis.description import DIRECT
from sae_core.answers.period import model_title
from sae_core.base.problems import Note, listing
from sae_core.present.figures import compare, simulation
from sae_core.present.figures.view import View


def show() -> None:
    session = current()
    left, right = st.columns([5, 1], vertical_alignment="center")
    show_title(heading := left.empty(), "Compare")
    top, switch, body = st.container(), st.empty(), st.container()
    if session.work.models:  # drawn before the wait, so that a long one can be called off
        with switch.container():
            check_settings(session, "split")
    with top:
        results = require_results(session, studies=("split",))
        if results.findings.trials:
            switch.empty()
        with right:
            view = pick_view(session, results)
        show_title(heading, "Compare", view)
        session.mark_done("Compare")
        words, choice = st.columns([3, 1])
        with words:
            lead(compare.verdict(view))
        with choice:
            pick_published(session)
        notes = [
            Note(note.severity, f"{model_title(name)}: {note.message}")
            for name, note in results.findings.notes
        ]
        held_out = [
            note for note in view.choice.cautions if note not in view.fits[view.choice.model or DIRECT].notes
        ]
        show_notes([*held_out, *notes], most_open=max(1, len(held_out)))
    with body:
        sections = {
            "All models": _all_models,
            "Term by term": show_ladder,
            "Two models": _two_models,
            "By area": _by_area,
            "On a survey like mine": _simulation,
        }
        sections |= {"All indicators and subgroups": _all_series} if len(session.work.series()) > 1 else {}
        section(session, "compare", sections)(session, view)


def _all_models(session: Session, view: View) -> None:
    show_panel(compare.split_errors(view))
    show_panel(compare.table(view))


def _all_series(session: Session, view: View) -> None:
    show_panel(compare.all_series(session.jobs.results(("split",))))


def _by_area(session: Session, view: View) -> None:
    fields = Fields(session.choices, "compare")
    measure = fields.pick("measure", "Show", compare.measures(view), widget=st.radio, horizontal=True)
    show_panel(compare.by_area(view, measure))


def _two_models(session: Session, view: View) -> None:
    fields, names = Fields(session.choices, "compare"), [*view.models, DIRECT]
    left, right = st.columns(2, gap="medium")
    with left:
        first = fields.pick("first", "First model", names, view.choice.model, format_func=model_title)
    with right:
        second = fields.pick(
            "second", "Second model", [n for n in names if n != first], format_func=model_title
        )
    st.markdown(plain(compare.where_it_matters(view, first, second)))
    drawn = compare.difference_map(view, first, second)
    side_by_side(compare.scatter(view, first, second), drawn, compare.differences(view, first, second))


def _simulation(session: Session, view: View) -> None:
    fields = Fields(session.choices, "simulation")
    st.caption(
        "Draws true values about one model's estimates, surveys them as precisely as your survey does, and "
        "refits every model. A census model draws each household's income."
    )
    left, middle, right = st.columns([3, 2, 2], vertical_alignment="bottom")
    with left:
        models = [name for name in view.models if view.results.made_from(name) == name]
        truth = fields.pick("truth", "Take as the truth", models, view.choice.model)
    with middle:
        samples = fields.pick("samples", "Number of surveys", [20, 50, 200, 1000], 50)
    fits = tuple((name, view.results.fits[name]) for name in models)  # whichever of them is published
    if right.button("Simulate", type="primary", icon=":material/casino:", width="stretch"):
        session.choices["simulated"] = fits, truth, samples
        session.jobs.restart("simulation")
    simulated = session.choices.get("simulated", ((), truth, samples))
    if is_current := simulated[0] == fits:  # it stays until the next click on Simulate
        _, truth, samples = simulated
    names = simulation.simulable(view, truth)
    if left_out := [name for name in models if name not in names]:
        st.info(
            plain(
                "Left out, because they need person records or rest on figures made elsewhere: "
                f"{listing(left_out)}."
            )
        )
    if is_current:
        scores = session.jobs.wait_for(
            "simulation",
            simulated,
            lambda progress: simulation.scores_like_mine(view, truth, samples, progress),
        )
        st.markdown(plain(simulation.finding(view, scores, truth)))
        show_notes(simulation.failures(scores, samples))
        for panel in simulation.tables(view, scores):
            show_panel(panel)
