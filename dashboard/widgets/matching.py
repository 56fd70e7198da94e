"""How many areas of a table matched the survey's, and matches for the rest."""

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.text import plain
from sae_core.base.problems import count, listing
from sae_core.workbench.forms import Matching

_MOST_SHOWN = 25


def show_matching(session: Session, fields: Fields) -> None:
    matches = fields.values.get("matches", {})
    if found := session.matching(fields.values):
        icon = ":orange[:material/warning:]" if found.only_in_survey else ":green[:material/check_circle:]"
        st.markdown(f"{icon} {plain(found.sentence())}")
        if found.only_in_survey and found.only_here:
            with st.expander("Match the others", expanded=bool(found.suggestions)):
                _others(session, fields, found)
        elif found.only_in_survey:
            st.caption(plain(f"Not in this file: {listing(list(found.only_in_survey.values()))}."))
    if matches:
        pairs = listing([f"{own} as {area}" for own, area in matches.items()], most=5)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"Matched by you: {pairs}."))
            st.button("Forget these", key=fields.key("forget"), on_click=fields.store, args=("matches", None))
    fields.error_slot("matches")


def _others(session: Session, fields: Fields, found: Matching) -> None:
    suggested = {area: own for own, area in found.suggestions.items()}
    areas = sorted(found.only_in_survey, key=lambda area: area not in suggested)[:_MOST_SHOWN]
    picked = session.choices.setdefault(f"matches {fields.values['file']}", {})
    chosen = {area: picked.get(area, suggested.get(area, "")) for area in areas}
    chosen = {area: own for area, own in chosen.items() if own in found.only_here}
    st.caption("Each of the survey's areas, with this file's likeliest. Nothing is joined until you accept.")
    for start in range(0, len(areas), 3):
        for column, area in zip(st.columns(3), areas[start : start + 3]):
            with column:
                bound(
                    st.selectbox,
                    plain(found.only_in_survey[area]),
                    fields.key(f"match {area}"),
                    chosen.get(area, ""),
                    lambda own, area=area: picked.update({area: own}),  # type: ignore[misc]
                    options=["", *found.only_here],
                    format_func=lambda own: found.only_here.get(own, "No match"),
                )
    if len(found.only_in_survey) > len(areas):
        st.caption(f"{len(found.only_in_survey) - len(areas):,} more follow once these are settled.")
    accepted = fields.values.get("matches", {}) | {own: area for area, own in chosen.items()}
    st.button(
        f"Accept {count(len(chosen), 'match', 'matches')}",
        key=fields.key("accept"),
        type="primary",
        disabled=not chosen,
        on_click=fields.store,
        args=("matches", accepted),
    )
