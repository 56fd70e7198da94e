"""What was found in the data."""

import streamlit as st

from dashboard.widgets.panels import show_notes, show_panel, show_table
from sae_core.data.areas.data import AreaData
from sae_core.present.figures import design


def show_checks(data: AreaData) -> None:
    show_notes(data.notes, most_open=5)
    with st.expander("Which areas matched"):
        st.caption("A tick means that the area has it. Areas that lack something come first.")
        show_table(design.matching_table(data))
    if data.samples:
        show_panel(design.design_table(data))
        show_panel(design.sample_by_area(data))
