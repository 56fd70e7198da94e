"""What each term of a model buys, with a button that makes a model of any rung."""

from functools import partial
from html import escape

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.models.model_card import adding
from dashboard.widgets.panels import show_notes
from dashboard.widgets.text import plain
from sae_core.answers.ladder import Ladder, Rung, climb, finding, models_of_terms
from sae_core.estimators.choosing.switches import automatic_terms
from sae_core.estimators.specification import Specification
from sae_core.present.figures import ladder as figures
from sae_core.present.figures.style import DIRECT_COLOUR, PALETTE
from sae_core.present.figures.view import Panel, View

_BUTTON = 135  # pixels


def show_ladder(session: Session, view: View) -> None:
    results, models = view.results, models_of_terms(view.results)
    body, foot = st.container(), st.container()
    with foot:
        name, model = _pick_model(session, view, models)
    work = partial(climb, session.work.workspace, session.work.analysis(), results.series, model)
    with body:
        key = results.data, model.model_dump_json(), results.analysis.seed, results.analysis.checks.cv_limits
        ladder = session.jobs.wait_for("ladder", key, work)
        panel = figures.rungs(ladder, view.period)
        st.markdown(f"**{plain(finding(ladder))}**")
        st.html(f'<p class="reading">{escape(panel.reading)}</p>')
        _show_rungs(session, ladder, panel, view.colour(name) if name else PALETTE[0])
        show_notes(figures.notes(ladder))


def _pick_model(session: Session, view: View, models: dict[str, Specification]) -> tuple[str, Specification]:
    if not models:
        st.caption("None of your models is made of terms, so these are all that the areas' figures allow.")
        return "", Specification().with_terms(automatic_terms(view.results.data))
    name = next(iter(models))
    if len(models) > 1:
        with st.columns(3)[0]:
            name = Fields(session.choices, "compare").pick("ladder", "The terms of", list(models))
    if picked := view.fits[name].picked:
        said = (
            f"These are the terms that {name} chose from the whole survey. Under “All models” it chooses "
            "again for each split, so its error there may differ from the last rung's."
        )
        if why := picked.left_out.get("other periods"):
            said += f" It leaves out other periods: {why}."
        st.caption(plain(said))
    return name, models[name]


def _show_rungs(session: Session, ladder: Ladder, panel: Panel, colour: str) -> None:
    assert panel.table is not None
    longest = panel.table[figures.ERROR].max()
    with st.container(key="ladder"):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.html(
                f'<div class="rung head"><span></span><span class="wide">{figures.ERROR}</span>'
                f"<span>{figures.MEAN_CV}</span><span>Publishable</span></div>"
            )
            st.space(_BUTTON)
        for rung, (_, row) in zip([None, *ladder.rungs], panel.table.iterrows()):
            title, *numbers = (f"<span>{panel.cell(str(name), value)}</span>" for name, value in row.items())
            width = 100 * row[figures.ERROR] / longest if row[figures.ERROR] > 0 else 0
            bar = f'<i style="width: {width:.1f}%; background: {colour if rung else DIRECT_COLOUR}"></i>'
            with st.container(horizontal=True, vertical_alignment="center"):
                st.html(f'<div class="rung">{title}{bar}{"".join(numbers)}</div>')
                if rung and rung.name in ladder.results.fits:
                    _offer_as_model(session, ladder, rung)
                else:
                    st.space(_BUTTON)


def _offer_as_model(session: Session, ladder: Ladder, rung: Rung) -> None:
    data = ladder.results.data

    def add() -> None:
        if not session.models.has_terms(rung.model, data):  # a click can arrive twice
            adding(session, partial(session.models.add_terms, rung.model, rung.name, data))
            st.toast(plain(f"“{session.work.models[-1]['name']}” is now among your models."))

    is_model = session.models.has_terms(rung.model, data)
    label = "Is a model" if is_model else "Make a model"
    st.button(label, key=f"rung {rung.name}", on_click=add, disabled=is_model, width=_BUTTON)
