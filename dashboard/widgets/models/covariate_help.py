"""Correlations, and a search whose result becomes a model in one click."""

from functools import partial

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.models.model_card import adding
from dashboard.widgets.panels import show_panel
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, listing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.choosing.candidates import likely_covariates
from sae_core.estimators.choosing.covariate_search import search
from sae_core.estimators.registry import find_method
from sae_core.present.figures import covariates
from sae_core.workbench.forms import choices_for


def show_covariate_help(session: Session, data: AreaData) -> None:
    if session.choices.get("candidates of") is not data.columns:
        session.choices["candidates of"] = data.columns
        session.choices["covariates"] = {"candidates": likely_covariates(data)}
    fields = Fields(session.choices["covariates"], "covariates")
    left, right = st.columns([4, 1])
    with left:
        help = (
            "Use registers and censuses. A figure from the same survey shares its sampling error, and makes "
            "a model look better than it is."
        )
        candidates = fields.several("candidates", "Candidates", choices_for(data)("covariates"), help=help)
    with right:
        criterion = fields.pick(
            "criterion",
            "Search by",
            ["bic", "aic"],
            format_func=str.upper,
            help="BIC keeps fewer covariates than AIC.",
        )
    if not candidates:
        st.info("Choose some candidates, or add auxiliary data on the Data page.")
        return
    try:
        key = data, tuple(candidates), criterion
        selection = session.jobs.wait_for(
            "search", key, lambda progress: search(data, candidates, criterion, progress)
        )
    except InputError as error:
        st.error(plain(str(error)))
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            plain(f"The search chooses {', '.join(selection.best) or 'no covariate'}."), width="stretch"
        )
        model = (
            find_method("fay_herriot"),
            {"covariates": list(selection.best)},
            f"Best by {criterion.upper()}",
        )
        add = partial(session.models.add, *model)
        st.button("Add it as a model", type="primary", on_click=adding, args=(session, add))
    if selection.refused:
        st.warning(
            plain(
                f"Passed over {listing(selection.refused)}: the fit was closer than sampling error allows, "
                "as when a figure comes from the same survey."
            )
        )
    show_panel(covariates.search_table(selection, criterion))
    show_panel(covariates.correlation_table(data, candidates))
