"""Boundaries and neighbours on the Data page."""

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.geography.neighbours import read_neighbours
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import Reading


def show_geography(session: Session, fields: Fields, data: AreaData) -> None:
    draft = session.draft

    def accept_boundaries(file: File) -> None:
        draft["boundaries"] = {
            "file": file.name,
            "area": session.workspace.features(file.name).likeliest_code(data.rows.areas),
        }

    def accept_neighbours(file: File) -> None:
        read_neighbours(session.workspace.table(file.name, Reading()), data.rows, Notes())
        draft["neighbours"] = file.name

    left, right = st.columns(2, gap="large")
    with left:
        if spec := draft.get("boundaries"):
            _loaded(session, "boundaries", spec["file"])
            properties = session.workspace.features(spec["file"]).properties
            fields.section(spec, "boundaries").select("area", "Property with the area code", properties)
        else:
            uploader(
                session,
                "boundaries",
                "Optional: boundaries, for maps and neighbours",
                accept_boundaries,
                "GeoJSON, also zipped.",
            )
    with right:
        if name := draft.get("neighbours"):
            _loaded(session, "neighbours", name)
        else:
            uploader(
                session,
                "neighbours",
                "Optional: a table of area and neighbour, in place of shared borders",
                accept_neighbours,
            )


def _loaded(session: Session, key: str, name: str) -> None:
    def remove() -> None:
        del session.draft[key]
        session.drop_unused_files()

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{plain(name)}**", width="stretch")
        st.button("Remove", icon=":material/delete:", key=f"{key}.remove", on_click=remove)
