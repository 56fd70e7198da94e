"""The form of the hierarchical model: a switch for each term, and its equation."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import grid, on_arrival
from dashboard.widgets.panels import section
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, listing
from sae_core.base.settings import nested_settings, presentation
from sae_core.data.areas.data import AreaData
from sae_core.estimators.choosing.switches import TERMS, specification_of
from sae_core.estimators.priors import Priors
from sae_core.estimators.specification import Specification
from sae_core.present.typeset import equation_html
from sae_core.workbench.draft import ModelDraft
from sae_core.workbench.forms import Choices
from sae_core.workbench.terms import Switches, as_fitted

_SWITCHES = {
    "covariates": "Covariates",
    "shrunk_covariates": "Weak covariates",
    "person_covariates": "Persons' covariates",
    "regions": "Regions",
    "spatial": "Neighbours",
    "by_size": "Area size",
    "time": "Other periods",
}
_SETTINGS = Specification.model_fields


def show_terms(session: Session, fields: Fields, data: AreaData, choices: Choices) -> None:
    switches = Switches(fields.values, data, session.choices.setdefault(f"put aside {fields.owner}", {}))
    # A list that is on but empty is no term yet. It stays open for the user to fill.
    waiting: set[str] = on_arrival(f"waiting {fields.owner}", set())

    def switch(term: str, on: bool) -> None:
        switches.switch(term, on)
        (waiting.add if on and not switches.is_on(term) else waiting.discard)(term)

    is_on = {term: switches.is_on(term) or term in waiting for term in switches.offered()}
    with st.container(horizontal=True, gap="medium" if len(is_on) < len(TERMS) else "small"):
        for term, on in is_on.items():
            key, help = fields.key(f"{term}.on"), _SETTINGS[term].description
            bound(st.toggle, _SWITCHES[term], key, on, partial(switch, term), help=help)
    asked = [term for term, on in is_on.items() if on and _SETTINGS[term].annotation is not bool]
    was_on = [term for term in asked if presentation(_SETTINGS[term]).picks and switches.is_on(term)]
    keeps_open = replace(fields, changed=lambda: waiting.update(t for t in was_on if not switches.is_on(t)))
    asked += ["lag_correlations"] * (is_on.get("time", False) and not data.overlap_is_known)
    grid(keeps_open, Specification, asked, choices, across=3 if len(asked) != 4 else 4)
    show_equation(fields.values, data)
    if divisions := [part["name"] for part in fields.values.get("division", ()) if part.get("name")]:
        st.caption(plain(f"The switches also act on {listing(divisions)}, whose own terms are folded below."))
    with st.expander("Priors and further options", key=fields.key("priors fold")):
        folded = replace(fields, slots={})  # so that a later error is not put out of sight
        idle = _idle(fields.values, data)
        groups = {str(info.title): name for name, info in Priors.model_fields.items() if name not in idle}
        _show_priors(folded, section(session, f"priors {fields.owner}", groups), choices)
        rest = [name for name in _SETTINGS if name not in (*TERMS, *asked, *idle, "priors")]
        grid(folded, Specification, rest, choices)


def _idle(model: ModelDraft, data: AreaData) -> list[str]:
    """The settings, and the groups of priors, that play no part in this model."""
    times = {part.get("time", "none") for part in (model, *model.get("division", ()))}
    idle = [] if "trend" in times else ["trend", "level_at", *["calendar"] * (not model.get("calendar"))]
    if times == {"none"} and model.get("lag_correlations", "survey") == "survey":
        idle.append("lag_correlations")
    return idle if data.table or model.get("division") else [*idle, "table", "division"]


def _show_priors(fields: Fields, group: str, choices: Choices) -> None:
    """They reach the draft only once one is changed, so that looking at them is no edit."""
    priors = fields.values.get("priors", {})
    values, settings = priors.get(group, {}), next(nested_settings(Priors.model_fields[group].annotation))
    of_group = fields.section(values, f"priors.{group}")
    of_group = replace(of_group, changed=lambda: fields.store("priors", {**priors, group: values}))
    st.caption("Sizes are on the link's scale, where 0.1 is about a tenth of a small rate or of an amount.")
    grid(of_group, settings, settings.model_fields, choices, across=3)


def show_equation(model: ModelDraft, data: AreaData) -> None:
    with suppress(InputError):  # the card's foot says what is wrong
        if specification := specification_of(model):
            st.html(equation_html(as_fitted(specification, data)))
