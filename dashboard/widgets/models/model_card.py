"""One model's form."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import form, on_arrival
from dashboard.widgets.models.terms import show_equation, show_terms
from dashboard.widgets.text import plain
from sae_core.answers.results import SeriesResults
from sae_core.base.problems import listing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.choosing.switches import specification_of
from sae_core.estimators.hierarchical import METHOD as HIERARCHICAL
from sae_core.estimators.registry import find_method
from sae_core.workbench.forms import choices_for

MODEL_CHOICES = ("model", "baseline", "first", "second", "truth", "cpo")  # the pickers that name a model
# Only if too little of the card shows. The page may still be moving, as the cards above it are drawn.
_INTO_SIGHT = """<script>setTimeout(() => {
    const card = document.querySelector(".st-key-%s"), top = card?.getBoundingClientRect().top;
    if (top < 0 || top > 0.45 * innerHeight) card.scrollIntoView({block: "start", behavior: "smooth"});
}, 200);</script>"""


def adding(session: Session, add: Callable[[], None]) -> None:
    """The model that `add` makes comes first on the Estimators page, and is brought into sight."""
    smoothing, had_models = dict(session.draft.get("smoothing", {})), bool(session.work.models)
    add()
    session.choices["smoothed"] = session.draft.get("smoothing", {}) != smoothing
    if had_models:
        session.choices.setdefault("added", []).append(session.work.models[-1])
        session.choices["in sight"] = session.work.models[-1]


def offer_to_edit(session: Session, fields: Fields, results: SeriesResults) -> None:
    """For a model that stands for another: an automatic one, or a short form of the hierarchical one."""
    if picked := results.fits[fields.values["name"]].picked:
        entry, words = picked.settings, picked.explanation
    elif fields.values["method"] != HIERARCHICAL.name and (model := specification_of(fields.values)):
        entry = model.as_entry()
        words = "This is a short form of the hierarchical model, which has a switch for each term"
        words += ", and fits related series as one table." if results.data.table else "."
    else:
        return

    def write_out() -> None:
        session.models.write_out(fields.values, entry, results.data)
        session.choices["in sight"] = fields.values

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(words), width="stretch")
        st.button("Edit this model", icon=":material/edit:", key=fields.key("edit"), on_click=write_out)


def show_card(session: Session, index: int, data: AreaData, is_first: bool) -> tuple[Fields, DeltaGenerator]:
    """With a place for its outcome, above the form so that it shows as the terms are switched."""
    model = session.work.models[index]
    method, fields = find_method(model["method"]), Fields({}).entry(model, "model", index)
    dependants = session.models.dependants(model["name"])

    def rename(name: str) -> None:
        old = model["name"]
        session.models.rename(model, name)
        session.choices.update(
            {key: model["name"] for key in MODEL_CHOICES if session.choices.get(key) == old}
        )

    with st.container(horizontal=True, vertical_alignment="bottom"):
        bound(st.text_input, "Name", fields.key("name"), model["name"], rename)
        options = {key: value for key, value in model.items() if key not in ("name", "method")}
        st.button(
            "Copy",
            icon=":material/content_copy:",
            key=fields.key("copy"),
            on_click=adding,
            args=(session, partial(session.models.add, method, options, model["name"])),
        )
        names = listing([other["name"] for other, _ in dependants])
        st.button(
            "Remove",
            icon=":material/delete:",
            help=plain(f"{names} builds on this model, and will need another.") if dependants else None,
            key=fields.key("remove"),
            on_click=session.models.remove,
            args=(model,),
        )
    outcome = st.container()
    others = [other["name"] for other in session.work.models if other is not model]
    indicators = [
        indicator["name"] for indicator in session.draft.get("indicator", ()) if indicator.get("name")
    ]
    is_new = session.choices.get("in sight") is model
    is_open = (
        is_new or (is_first and method.name != "auto") or model["name"] in session.work.unfinished_models()
    )
    is_open = on_arrival(f"open {fields.owner} {method.name}", is_open)
    with st.expander(f"{method.title}: settings", is_open, type="compact"):
        choices = choices_for(data, others, indicators)
        if method is HIERARCHICAL:
            show_terms(session, fields, data, choices)
        else:
            st.caption(method.summary)
            form(fields, method.options, choices)
            show_equation(model, data)
    if is_new:
        st.html(_INTO_SIGHT % card_key(session, index), unsafe_allow_javascript=True)
    return fields, outcome


def card_key(session: Session, index: int) -> str:
    """It stays with the model, so that no card inherits the folds of the one that had its place."""
    return "card-" + Fields({}).entry(session.work.models[index], "model", index).owner.lstrip("#")
