"""Every pair of an area of the survey and a code of another file, in one table."""

import pandas as pd
import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import fold
from dashboard.widgets.text import plain
from dashboard.widgets.widths import width_of
from sae_core.base.problems import count
from sae_core.data.joins.linking.matching import Matching

_AREA, _CODE, _HOW = "The survey's area", "In this file", "Matched"


def show_matching(session: Session, fields: Fields) -> None:
    if matching := session.matches.of(fields.values):
        icon = ":green[:material/check_circle:]" if matching.is_complete else ":orange[:material/warning:]"
        st.markdown(f"{icon} {plain(matching.sentence())}")  # as the fold's label, it would reset the editor
        needs_a_look = bool(matching.likenesses or matching.by_hand)
        with (pairs := fold("The pairs", fields.key("pairs"), needs_a_look, type="compact")):
            if pairs.open:
                _pairs(session, fields, matching)
    fields.error_slot("matches")


def _edits(key: str) -> dict[int, str]:
    """All that the editor has had, which it goes on showing in place of the table's own cells."""
    edited = st.session_state.get(key, {}).get("edited_rows", {})
    return {int(row): cells[_CODE] or "" for row, cells in edited.items() if _CODE in cells}


def _editor(session: Session, name: str, known: list[str]) -> str:
    """Its key. A new one loses the sort and the scroll, so it is taken only if an edit no longer holds."""
    serial = session.choices.get(name, 0)
    if any(known[row : row + 1] != [title] for row, title in _edits(f"{name} {serial}").items()):
        session.choices[name] = serial = serial + 1
    return f"{name} {serial}"


def _pairs(session: Session, fields: Fields, matching: Matching) -> None:
    areas, code_of = matching.in_order(), {title: code for code, title in matching.code_titles.items()}
    table = pd.DataFrame(
        {
            _AREA: [matching.area_titles[area] for area in areas],
            _CODE: [matching.code_titles.get(matching.pairs.get(area, "")) for area in areas],
            _HOW: [matching.how(area) for area in areas],
        },
        dtype="str",
    )
    known = table[_CODE].fillna("").tolist()
    key = _editor(session, fields.key("editor"), known)

    def store() -> None:
        new = {row: title for row, title in _edits(key).items() if title != known[row]}
        session.matches.pair(
            fields.values, {areas[row]: code_of.get(title, "") for row, title in new.items()}
        )

    st.caption(f"Double-click under “{_CODE}” to change a pair, or press Delete to part it.")
    st.data_editor(
        table,
        key=key,
        on_change=store,
        hide_index=True,
        disabled=[_AREA, _HOW],
        column_config={
            _AREA: st.column_config.Column(width=width_of(_AREA, table[_AREA])),
            _CODE: st.column_config.SelectboxColumn(
                width=width_of(_CODE, pd.Series(list(code_of))), options=list(code_of)
            ),
            _HOW: st.column_config.Column(width=width_of("As suggested", table[_HOW])),
        },
        placeholder="",
        height=min(318, 38 + 35 * len(table)),
    )
    if matching.suggestions:
        st.button(
            f"Accept {count(len(matching.suggestions), 'suggestion')}",
            key=fields.key("accept"),
            type="primary",
            on_click=session.matches.pair,
            args=(fields.values, matching.suggestions),
        )
    if doubtful := len(matching.likenesses) - len(matching.suggestions):
        st.caption(f"{count(doubtful, 'pair is', 'pairs are')} doubtful, and left for you to match or not.")
