"""Draw panels and notes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.messages import worded
from dashboard.widgets.text import plain
from sae_core.base.problems import Note, count
from sae_core.workbench.panels import Panel

T = TypeVar("T")
_TOOLBAR = {
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
}


def lead(finding: str) -> None:
    st.markdown(f"##### {plain(finding)}", anchors=False)


def show_table(
    table: pd.DataFrame, columns: Mapping[str, Any] | None = None, key: str | None = None, **options: Any
) -> Any:
    formats = dict(columns or {})
    if len(table) and table.shape[1] > 7:  # Streamlit sizes a column by its usual text, and clips the rest
        for name in table.select_dtypes(exclude="number").columns.difference(list(formats)):
            longest = table[name].astype("str").fillna("").str.encode("utf-8").str.len().max()
            if longest > 12:
                formats[name] = st.column_config.Column(width=int(min(6.5 * longest + 20, 220)))
    return st.dataframe(table, hide_index=True, column_config=formats, placeholder="", key=key, **options)


def _show_numbers(panel: Panel, table: pd.DataFrame) -> None:
    columns = {name: st.column_config.Column(alignment="right") for name in panel.number_columns}
    table = table.copy()
    for name in table.select_dtypes("number"):
        decimals = panel.decimals.get(name, 0)
        columns[name] = st.column_config.NumberColumn(format=f"%,.{decimals}f")
        table[name] = table[name].mask(table[name].round(decimals) == 0, table[name].abs())  # never "-0.0"
    if not panel.of_areas:
        show_table(table, columns, key=f"{panel.title} table")
    elif rows := show_table(
        table, columns, _key(panel), on_select="rerun", selection_mode="single-row"
    ).selection.rows:
        _open_profile(int(table.index[rows[0]]))


def _key(panel: Panel) -> str:
    """A new one after each click, which clears the selection."""
    return f"{panel.title} {current().choices.get('clicks', 0)}"


def _open_profile(area: int) -> None:
    choices = current().choices
    choices.update(area=area, questions="One area", clicks=choices.get("clicks", 0) + 1)
    navigation.go_to("Questions")


def show_figure(panel: Panel, save_as: str = "") -> None:
    """With `save_as`, the toolbar that saves it stays in view."""
    image = {"scale": 3, "filename": panel.title, "format": save_as or "png"}
    config = _TOOLBAR | {"toImageButtonOptions": image, "displayModeBar": bool(save_as) or "hover"}
    if not panel.of_areas:
        st.plotly_chart(panel.figure, config=config, key=panel.title)
        return
    event = st.plotly_chart(
        panel.figure, config=config, key=_key(panel), on_select="rerun", selection_mode="points"
    )
    for point in event["selection"]["points"]:
        if (area := point.get("customdata")) is not None:
            _open_profile(int(area))


def show_panel(panel: Panel | None) -> None:
    if panel is None:
        return
    st.subheader(plain(panel.title), anchor=False)
    st.caption(plain(panel.reading))
    if panel.figure is not None:
        show_figure(panel)
    if panel.table is not None:
        _show_numbers(panel, panel.table)


def side_by_side(*panels: Panel | None) -> None:
    present = [panel for panel in panels if panel]
    for start in range(0, len(present), 2):
        pair = present[start : start + 2]
        for column, panel in zip(st.columns(len(pair), gap="medium"), pair):
            with column:
                show_panel(panel)


def _brief(note: Note) -> str:
    """Without its list of areas, if that is long."""
    return re.sub(r"(?<=areas) \(.* and [\d,]+ more\)", "", note.message)


def show_notes(notes: Iterable[Note], most_open: int = 2) -> None:
    """The first warnings in the open, and the rest folded away."""
    ordered = sorted(notes, key=lambda note: (note.severity == "info", not note.urgent))
    urgent = [note for note in ordered if note.severity != "info"][:most_open]
    for note in urgent:
        st.warning(worded(_brief(note)), icon=":material/warning:")
    if rest := [note for note in ordered if note not in urgent or _brief(note) != note.message]:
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
