"""Add, copy, edit and remove models."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.guards import require_data, show_title
from dashboard.widgets.inputs.series import pick_series
from dashboard.widgets.models.covariate_help import show_covariate_help
from dashboard.widgets.models.model_card import adding, card_key, offer_to_edit, show_card
from dashboard.widgets.panels import lead, section, show_notes
from dashboard.widgets.text import plain
from sae_core.base.problems import count
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Method
from sae_core.present.figures.view import View
from sae_core.workbench.forms import offered_methods

_BY_PAPER = "All methods, by paper"


def show() -> None:
    session = current()
    show_title(st, "Estimators")
    data = require_data(session)
    status = st.container()
    if not session.work.models:
        with status.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Fit a first set of models",
                type="primary",
                icon=":material/bolt:",
                on_click=adding,
                args=(session, session.models.add_first),
            )
            st.caption("It chooses covariates and methods that suit your data.")
    if session.choices.pop("smoothed", False):
        st.info(
            "Variance smoothing is now on, because the survey's own variances would bias most models. It is "
            "set on the Data page."
        )
    section(session, "estimators", {"Add a model": _add, "Help with covariates": show_covariate_help})(
        session, data
    )
    cards = []
    for place, index in enumerate(_newest_first(session)):
        with st.container(border=True, key=card_key(session, index)):
            cards.append((*show_card(session, index, data, is_first=place == 0), st.container()))
    session.choices.pop("in sight", None)
    if not cards:
        return
    with status:
        results = session.jobs.results().of(pick_series(session))
        failures = {**results.failures, **session.work.unfinished_models()}
        attention = f", and {len(failures)} in need of attention below" if failures else ""
        lead(f"{count(len(session.work.models) - len(failures), 'model')} fitted{attention}.")
        session.mark_done()
        if len(results.fits) > 1:
            session.mark_done("Estimators")
    view = View(results, results.period)
    for fields, outcome, foot in cards:
        name = fields.values["name"]
        if error := failures.get(name):
            outcome.markdown(":red[:material/error:] This model cannot be fitted. The reason is below.")
            with foot:
                fields.show_error(error, fields.setting(error.field))
        else:
            outcome.markdown(f":green[:material/check_circle:] {plain(view.summary(name).in_brief())}")
            with foot:
                offer_to_edit(session, fields, results)
                show_notes(view.fits[name].notes, most_open=1)


def _newest_first(session: Session) -> list[int]:
    """A model that the user adds appears right under the button."""
    added = [id(model) for model in session.choices.get("added", [])]
    ages = [-added.index(id(model)) if id(model) in added else 1 for model in session.work.models]
    return sorted(range(len(ages)), key=ages.__getitem__)


def _add(session: Session, data: AreaData) -> None:
    """A method that these data cannot use is listed too, with what it needs."""
    fields, offered = Fields(session.choices, "add"), offered_methods()
    families = {method.family: method for method in offered if method.family}
    is_used = any(model.get("method") == "auto" for model in session.work.models)
    first = "hierarchical" if is_used else "auto"
    names = sorted(families, key=lambda n: (bool(families[n].lacks(data)), families[n].name != first, n))
    left, middle, right = st.columns([3, 5, 2], vertical_alignment="bottom")
    with left:
        marked = partial(_marked, families, data)
        family = fields.pick("family", "Kind of model", [*names, _BY_PAPER], format_func=marked)
    method, preset = families.get(family), ""
    if method is None:
        choices = {_title(m, preset): (m, preset) for m in offered for preset in ("", *m.presets)}
        titles = sorted(choices, key=lambda title: (bool(choices[title][0].lacks(data)), title))
        marked = partial(_marked, {title: m for title, (m, _) in choices.items()}, data)
        with middle:
            method, preset = choices[fields.pick("method", "Method", titles, format_func=marked)]
    (middle if family in families else st).caption(method.summary)
    if lacking := " and ".join(method.lacks(data)):
        st.info(f"These data cannot use it: it needs {lacking}. Add that on the Data page.")
    right.button(
        "Add model",
        icon=":material/add:",
        on_click=adding,
        args=(session, partial(session.models.add_new, method, preset)),
        disabled=bool(lacking),
        width="stretch",
    )


def _marked(methods: Mapping[str, Method[Any]], data: AreaData, title: str) -> str:
    lacking = methods[title].lacks(data) if title in methods else []
    return f"{title} · needs {' and '.join(lacking)}" if lacking else title


def _title(method: Method[Any], preset: str) -> str:
    """After the first author of its paper, so that a paper's methods stand together."""
    author = re.split(r"[ ,]", method.source)[0] or "Other"
    return f"{author}: {method.title}" + (f" ({preset})" if preset else "")
