"""Boundaries and neighbours on the Data page."""

from dataclasses import replace
from functools import partial
from typing import Literal

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import folded
from dashboard.widgets.inputs.matching import show_matching
from dashboard.widgets.inputs.reading import show_side_table
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.data.areas.data import AreaData
from sae_core.workbench.geography import areas_with_neighbours


def show_geography(session: Session, fields: Fields, data: AreaData) -> None:
    draft = session.draft

    left, right = st.columns(2, gap="large")
    with left:
        if spec := draft.get("boundaries"):
            _loaded(session, "boundaries", spec["file"])
            properties = session.work.workspace.features(spec["file"]).properties
            section = replace(fields.section(spec, "boundaries"), changed=lambda: spec.pop("matches", None))
            section.select("area", "Property with the area code or name", properties)
        else:
            uploader(
                session,
                "boundaries",
                "Optional: boundaries, for maps and neighbours",
                partial(session.tables.add_boundaries, data=data),
                "A Shapefile (zipped, or its .shp, .shx, .dbf, .prj and .cpg together), GeoPackage, GeoJSON "
                "or TopoJSON, in any projection.",
                parts=True,
            )
    with right, folded("Neighbours from a table", "neighbours" in draft):
        if given := draft.get("neighbours"):
            listed = {"file": given} if isinstance(given, str) else given
            _loaded(session, "neighbours", listed["file"])
            keep = partial(draft.__setitem__, "neighbours", listed)
            show_side_table(session, replace(fields.section(listed, "neighbours"), changed=keep))
            _matched(areas_with_neighbours(session, data), data, "have neighbours")
        else:
            uploader(
                session,
                "neighbours",
                "A table of area and neighbour, in place of shared borders",
                partial(session.tables.add_neighbours, data=data),
                "A row for each pair, with a column 'weight' if you have weights. Or a square matrix with "
                "the area codes in its first row and column.",
            )
    if spec:
        show_matching(session, section)


def _matched(number: int, data: AreaData, words: str) -> None:
    areas = len(data.rows.areas)
    icon = ":green[:material/check_circle:]" if number == areas else ":orange[:material/warning:]"
    st.markdown(f"{icon} {number:,} of {areas:,} areas {words}.")


def _loaded(session: Session, key: Literal["boundaries", "neighbours"], name: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{plain(name)}**", width="stretch")
        st.button(
            "Remove", icon=":material/delete:", key=f"{key}.remove", on_click=session.work.drop, args=(key,)
        )
