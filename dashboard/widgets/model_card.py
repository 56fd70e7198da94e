"""One model's form, and the actions on the list of models."""

import copy
from collections.abc import Mapping
from typing import Any

import streamlit as st

from dashboard.session import Draft, Session
from dashboard.widgets.choices import choices_for
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import form
from dashboard.widgets.text import plain
from sae_core.analysis.description import DIRECT
from sae_core.base.problems import listing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Picked
from sae_core.estimators.method import Method
from sae_core.estimators.methods import find_method
from sae_core.workbench.starter import starter_smoothing


def free_name(session: Session, wanted: str) -> str:
    taken = {DIRECT, "Direct", *(model["name"] for model in session.models)}
    return next(
        name for name in (wanted, *(f"{wanted} {n}" for n in range(2, len(taken) + 3))) if name not in taken
    )


def add_model(session: Session, method: Method[Any], preset: Mapping[str, Any], name: str = "") -> None:
    model: Draft = {"name": free_name(session, name or method.title), "method": method.name}
    model |= copy.deepcopy(dict(preset))
    for option in method.model_options:  # a preset leaves one empty to ask for it
        if model.get(option) == "" or (
            option not in model and method.options.model_fields[option].is_required()
        ):
            model.pop(option, None)
            finished = [m["name"] for m in session.models if m["name"] not in session.unfinished_models()]
            model |= {option: finished[-1]} if finished else {}
    session.draft["model"] = [*session.models, model]
    if method.takes_variances is not None:
        smooth_if_needed(session)


def smooth_if_needed(session: Session) -> None:
    """Unless the user has chosen a smoothing, or chosen none."""
    if "method" not in session.draft.get("smoothing", {}) and (needed := starter_smoothing(session.data())):
        session.draft["smoothing"] = needed
        session.choices["smoothed"] = (
            "Variance smoothing is now on, because the survey's own variances would bias most models. It is "
            "set on the Data page."
        )


def show_picked(fields: Fields, picked: Picked) -> None:
    def make_explicit() -> None:
        name = fields.values["name"]
        fields.values.clear()
        fields.values.update(copy.deepcopy({"name": name, **picked.settings}))

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(picked.explanation), width="stretch")
        st.button("Edit this model", icon=":material/edit:", key=fields.key("edit"), on_click=make_explicit)


def _dependants(session: Session, name: str) -> list[tuple[Draft, str]]:
    return [
        (m, key)
        for m in session.models
        for key in find_method(m["method"]).model_options
        if m.get(key) == name
    ]


def show_card(session: Session, index: int, data: AreaData) -> Fields:
    model = session.models[index]
    method, fields = find_method(model["method"]), Fields(model, f"model {index + 1}")
    dependants = _dependants(session, model["name"])

    def rename(wanted: str) -> None:
        if wanted.strip() and wanted.strip() != model["name"]:
            publish = session.draft.get("publish", {})
            published = [(publish, "model")] if publish.get("model") == model["name"] else []
            model["name"] = free_name(session, wanted.strip())
            for other, key in dependants + published:
                other[key] = model["name"]

    with st.container(horizontal=True, vertical_alignment="bottom"):
        bound(st.text_input, "Name", fields.key("name"), model["name"], rename)
        options = {key: value for key, value in model.items() if key not in ("name", "method")}
        st.button(
            "Copy",
            icon=":material/content_copy:",
            key=fields.key("copy"),
            on_click=add_model,
            args=(session, method, options, model["name"]),
        )
        with st.popover("Remove", icon=":material/delete:", key=fields.key(f"removal {model['name']}")):
            if dependants:
                names = listing([other["name"] for other, _ in dependants])
                st.warning(plain(f"{names} builds on this model, and will need another."))
            st.button(
                "Remove this model", key=fields.key("remove"), on_click=session.remove_model, args=(model,)
            )
    st.caption(f"**{method.title}.** {method.summary}")
    others = [other["name"] for other in session.models if other is not model]
    form(fields, method.options, choices_for(data, others))
    return fields
