"""One model's form."""

import copy

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import form, on_arrival
from dashboard.widgets.text import plain
from sae_core.base.problems import listing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Picked
from sae_core.estimators.registry import find_method
from sae_core.workbench.forms import choices_for

MODEL_CHOICES = ("model", "baseline", "first", "second", "truth", "cpo")  # the pickers that name a model


def show_picked(fields: Fields, picked: Picked) -> None:
    def make_explicit() -> None:
        name = fields.values["name"]
        fields.values.clear()
        fields.values.update(copy.deepcopy({"name": name, **picked.settings}))

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(picked.explanation), width="stretch")
        st.button("Edit this model", icon=":material/edit:", key=fields.key("edit"), on_click=make_explicit)


def show_card(session: Session, index: int, data: AreaData, is_first: bool) -> Fields:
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
            on_click=session.models.add,
            args=(method, options, model["name"]),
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
    others = [other["name"] for other in session.work.models if other is not model]
    indicators = [
        indicator["name"] for indicator in session.draft.get("indicator", ()) if indicator.get("name")
    ]
    needs_work = is_first or model["name"] in session.work.unfinished_models()
    with st.expander(f"{method.title}: settings", on_arrival(fields.key("open"), needs_work), type="compact"):
        st.caption(method.summary)
        form(fields, method.options, choices_for(data, others, indicators))
    return fields
