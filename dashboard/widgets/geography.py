"""Boundaries and neighbours on the Data page."""

from functools import partial
from typing import Literal

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.workbench.forms import AreaData


def show_geography(session: Session, fields: Fields, data: AreaData) -> None:
    draft = session.draft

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
                partial(session.add_boundaries, data=data),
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
                partial(session.add_neighbours, data=data),
            )


def _loaded(session: Session, key: Literal["boundaries", "neighbours"], name: str) -> None:
    def remove() -> None:
        del session.draft[key]
        session.drop_unused_files()

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{plain(name)}**", width="stretch")
        st.button("Remove", icon=":material/delete:", key=f"{key}.remove", on_click=remove)
