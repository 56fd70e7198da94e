"""Every pair of an area of the survey and a code of another file, in one table."""

import pandas as pd
import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.text import plain
from sae_core.base.problems import count
from sae_core.data.joins.linking.matching import Matching

_AREA, _CODE, _HOW = "The survey's area", "In this file", "Matched"


def show_matching(session: Session, fields: Fields) -> None:
    if matching := session.matches.of(fields.values):
        icon = ":green[:material/check_circle:]" if matching.is_complete else ":orange[:material/warning:]"
        fold = st.expander(
            f"{icon} {plain(matching.sentence())}",
            expanded=bool(matching.suggestions or matching.by_hand),
            type="compact",
            key=fields.key("pairs"),
            on_change="rerun",
        )
        if fold.open:
            with fold:
                _pairs(session, fields, matching)
    fields.error_slot("matches")


def _how(matching: Matching, area: str) -> str:
    if area in matching.pairs:
        return "By you" if matching.pairs[area] in matching.by_hand else "Yes"
    suggested = matching.suggestions.get(area)
    return f"No. Perhaps {matching.code_titles[suggested]}" if suggested else "No"


def _pairs(session: Session, fields: Fields, matching: Matching) -> None:
    # By the automatic matches, so that a row stays in its place while it is changed.
    areas = sorted(matching.areas, key=set(matching.automatic.values()).__contains__)
    code_of = {title: code for code, title in matching.code_titles.items()}
    table = pd.DataFrame(
        {
            _AREA: [matching.area_titles[area] for area in areas],
            _CODE: [matching.code_titles.get(matching.pairs.get(area, "")) for area in areas],
            _HOW: [_how(matching, area) for area in areas],
        }
    )
    key = fields.key(f"pairs {session.choices.get('edited pairs', 0)}")

    def store() -> None:
        edited = st.session_state[key]["edited_rows"]
        pairs = {areas[int(row)]: code_of.get(cells.get(_CODE), "") for row, cells in edited.items()}
        session.matches.pair(fields.values, pairs)
        session.choices["edited pairs"] = (
            session.choices.get("edited pairs", 0) + 1
        )  # a new key forgets the edit

    st.caption(f"Double-click under “{_CODE}” to change a pair, or press Delete to part it.")
    st.data_editor(
        table,
        key=key,
        on_change=store,
        hide_index=True,
        disabled=[_AREA, _HOW],
        column_config={_CODE: st.column_config.SelectboxColumn(options=list(code_of))},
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
