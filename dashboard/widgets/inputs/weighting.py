"""Calibration, imputed copies and an indicator's own weight. Each shows only where the records suggest it."""

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.text import plain
from sae_core.base.problems import listing
from sae_core.data.joins.specs import Microdata
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.workbench.design_hints import DesignHints


def show_weighting(session: Session, fields: Fields, table: Table) -> None:
    hints, spec = DesignHints.of(session.work, table), fields.values
    shown = [
        show
        for show, is_wanted in (
            (_calibration, hints.margins or hints.has_adjusted_weights or "calibrated_to" in spec),
            (_imputation, hints.imputation or "imputation" in spec),
        )
        if is_wanted
    ]
    for show, cell in zip(shown, st.columns(2) if shown else ()):
        with cell:
            show(fields, table, hints)


def _calibration(fields: Fields, table: Table, hints: DesignHints) -> None:
    info, given = Microdata.model_fields["calibrated_to"], fields.values.get("calibrated_to", [])
    chosen = {
        " × ".join(as_names(margin)): margin for margin in ([given] if isinstance(given, str) else given)
    }
    fields.widget(
        st.multiselect,
        "calibrated_to",
        info.title or "",
        list(chosen),
        options=list(dict.fromkeys([*hints.margins, *table.columns, *chosen])),
        store=lambda names: fields.store("calibrated_to", [chosen.get(name, name) for name in names]),
        placeholder="Optional: see the survey's documentation",
        help=info.description,
    )
    if hints.margins and not chosen:
        names = listing([f"“{column}”" for column in hints.margins], most=4)
        st.caption(
            plain(f"The weights look calibrated to {names}. If so, the errors are too large without it.")
        )


def _imputation(fields: Fields, table: Table, hints: DesignHints) -> None:
    info = Microdata.model_fields["imputation"]
    columns = dict.fromkeys([*filter(None, [hints.imputation]), *table.columns])
    fields.select(
        "imputation", info.title or "", columns, optional="Each record is there once", help=info.description
    )
    if hints.imputation and "imputation" not in fields.values:
        st.caption(plain(f"The records repeat, once for each value of “{hints.imputation}”."))


def show_own_weight(session: Session, fields: Fields, table: Table) -> None:
    """For one indicator."""
    others = DesignHints.of(session.work, table).other_weights
    if others or "weight" in fields.values:
        with st.columns(4)[0]:
            help = "For a question that only some were asked, such as pay."
            fields.select("weight", "Its weight", others, optional="The survey's", help=help)
