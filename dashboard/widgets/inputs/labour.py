"""The first screen for person records: area, period, status and weight."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import show_setting
from dashboard.widgets.inputs import input_table
from dashboard.widgets.text import plain
from sae_core.data.joins.specs import Microdata
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.workbench.labour import commonest

_MOST_CODES = 200


def show_roles(session: Session, fields: Fields, table: Table) -> bool:
    """Whether there is a status, and so a labour table."""
    spec, status = fields.values, session.labour.status()
    area, period, state, weight = st.columns(4)
    input_table.area_and_period(session, fields, table, area, period)
    with state:
        replace(fields, values={"status": status[0]} if status else {}).select(
            "status",
            "Labour status",
            table.columns,
            optional="None: another figure",
            help="Says who is employed, unemployed or inactive. It gives the whole labour table.",
            store=session.labour.set_status,
        )
    with weight:
        show_setting(fields, "weight", Microdata.model_fields["weight"], lambda picks: table.columns)
    if not (status and table.lookup(status[0])):
        return bool(status)
    for column in (*as_names(spec.get("area"))[-1:], status[0]):
        if table.lookup(column):
            st.caption(plain(f"{column}: {commonest(table, column, spec.get('weight'))}"))
    codes = sorted(filter(None, table.coded(status[0])[1][:_MOST_CODES]), key=lambda text: (len(text), text))
    for name, cell in zip(session.labour.states, st.columns(3)):
        with cell:
            chosen = [str(code) for code in status[1].get(name, [])]
            options, store = list(dict.fromkeys([*codes, *chosen])), partial(session.labour.set_codes, name)
            bound(
                st.multiselect,
                name,
                f"codes {name}",
                chosen,
                store,
                options=options,
                placeholder="Choose its codes",
            )
    return True
