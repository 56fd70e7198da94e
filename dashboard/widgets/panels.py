"""Draw panels and notes."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.messages import worded
from dashboard.widgets.text import plain
from dashboard.widgets.widths import width_of, with_footnotes
from sae_core.answers.summaries import Headline
from sae_core.base.problems import Note, count
from sae_core.present.figures import maps
from sae_core.present.figures.view import Panel

T = TypeVar("T")
_MOST_PLAIN_ROWS = 25  # a longer table can be sorted and searched
_MOST_WIDE_ROWS = 60  # only a plain table can wrap its headings
_ROOM = 970  # pixels across a page, on a screen of 1280
_TICKS = 55  # pixels, for the boxes that open an area's profile, and a scroll bar
_TOOLBAR = {
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
}


def lead(finding: str) -> None:
    st.markdown(f"##### {plain(finding)}", anchors=False)


def _scope(by_region: bool) -> str:
    """While a region is chosen, everything says which areas it covers."""
    region = st.session_state.get("region shown")
    return f'<span class="scope">{escape(region) if by_region else "All areas"}</span>' if region else ""


def show_headlines(headlines: Iterable[Headline]) -> None:
    st.html(
        _scope(False)
        + "".join(
            f'<div class="headline">{escape(label)}<b class="{"long" if len(value) > 12 else ""}">'
            f"{escape(value)}</b>{escape(detail)}</div>"
            for label, value, detail in headlines
        )
        or "<p></p>"
    )


def show_table(
    table: pd.DataFrame, columns: Mapping[str, Any] | None = None, key: str | None = None, **options: Any
) -> Any:
    formats = dict(columns or {})
    for name in table.select_dtypes(exclude=["number", "bool"]).columns.difference(list(formats)):
        formats[name] = st.column_config.Column(width=width_of(name, table[name]))
    return st.dataframe(table, hide_index=True, column_config=formats, placeholder="", key=key, **options)


def _widths(panel: Panel, table: pd.DataFrame) -> dict[str, int]:
    return {str(n): width_of(str(n), cells, panel.decimals.get(str(n), 0)) for n, cells in table.items()}


def _show_numbers(panel: Panel, table: pd.DataFrame, room: int) -> None:
    """No cell is ever cut. A table that is too wide has its remarks as footnotes, and then scrolls."""
    is_too_wide = sum(_widths(panel, table).values()) > room - _TICKS
    if not panel.of_areas and len(table) <= (_MOST_WIDE_ROWS if is_too_wide else _MOST_PLAIN_ROWS):
        st.html(panel.table_html())
        return
    footnotes: list[str] = []
    if is_too_wide:
        table, footnotes = with_footnotes(table)
    widths, right, table = _widths(panel, table), panel.number_columns, table.copy()
    columns = {
        name: st.column_config.Column(width=width, alignment="right" if name in right else "left")
        for name, width in widths.items()
    }
    for name in table.select_dtypes("number"):
        decimals = panel.decimals.get(name, 0)
        columns[name] = st.column_config.NumberColumn(
            format=f"%,.{decimals}f", width=widths[name], alignment="right"
        )
        table[name] = table[name].mask(table[name].round(decimals) == 0, table[name].abs())  # never "-0.0"
    if not panel.of_areas:
        show_table(table, columns, key=f"{panel.title} table", width="content")
    elif rows := show_table(
        table, columns, _key(panel), on_select="rerun", selection_mode="single-row", width="content"
    ).selection.rows:
        _open_profile(int(table.index[rows[0]]))
    if footnotes:
        st.caption("  \n".join(map(plain, footnotes)))


def _key(panel: Panel) -> str:
    """A new one after each click, which clears the selection."""
    return f"{panel.title} {current().choices.get('clicks', 0)}"


def _open_profile(area: int) -> None:
    choices = current().choices
    code = current().work.data().rows.areas[area]
    choices.update(area=code, questions="One area", clicks=choices.get("clicks", 0) + 1)
    navigation.go_to("Questions")


def show_figure(panel: Panel) -> None:
    config = _TOOLBAR | {"toImageButtonOptions": {"scale": 3, "filename": panel.title}}
    if not panel.of_areas:
        st.plotly_chart(panel.figure, config=config, key=panel.title)
        return
    assert panel.figure is not None
    # A map takes the height that the screen has, which only the style sheet knows.
    shape = maps.shape_of(panel.figure)
    with st.container(key=f"map-{shape}-{panel.title}" if shape else None):
        event = st.plotly_chart(
            panel.figure,
            height="stretch" if shape else "content",
            config=config,
            key=_key(panel),
            on_select="rerun",
            selection_mode="points",
        )
    st.html(f"<script>{maps.POINTING}</script>", unsafe_allow_javascript=True)
    for point in event["selection"]["points"]:
        if (area := point.get("customdata")) is not None:
            _open_profile(int(area))


def show_panel(panel: Panel | None, room: int = _ROOM) -> None:
    if panel is None:
        return
    scope = _scope(panel.of_areas or panel.by_region)
    st.html(f'<h3>{escape(panel.title)}{scope}</h3><p class="reading">{escape(panel.reading)}</p>')
    if panel.figure is not None:
        show_figure(panel)
    if panel.table is not None and panel.table.empty:
        st.caption("There is nothing to list.")
    elif panel.table is not None:
        _show_numbers(panel, panel.table, room)


def side_by_side(*panels: Panel | None) -> None:
    present = [panel for panel in panels if panel]
    for start in range(0, len(present), 2):
        pair = present[start : start + 2]
        for column, panel in zip(st.columns(len(pair), gap="medium"), pair):
            with column:
                show_panel(panel, _ROOM // len(pair) - 15)


def show_notes(notes: Iterable[Note], most_open: int = 2) -> None:
    """The first warnings in the open, and the rest folded away."""
    ordered = sorted(notes, key=lambda note: (note.severity == "info", not note.urgent))
    urgent = [note for note in ordered if note.severity != "info"][:most_open]
    for note in urgent:
        st.warning(worded(note.brief or note.message), icon=":material/warning:")
    if rest := [note for note in ordered if note not in urgent or note.brief]:
        warnings = sum(note.severity != "info" for note in rest)
        parts = [count(n, noun) for n, noun in ((warnings, "warning"), (len(rest) - warnings, "note")) if n]
        with st.expander(f"More: {' and '.join(parts)}", type="compact"):
            st.markdown("\n".join(f"- {worded(note.message)}" for note in rest))


def section(session: Session, page: str, sections: Mapping[str, T]) -> T:
    """Like tabs, but only the chosen one is worked out, and the choice outlasts a page change."""
    if len(sections) == 1:
        return next(iter(sections.values()))
    fields = Fields(session.choices, "section")
    return sections[
        fields.pick(
            page,
            "Show",
            list(sections),
            widget=st.segmented_control,
            required=True,
            label_visibility="collapsed",
        )
    ]
