"""All the main figures, with one button that saves them."""

from pathlib import Path

import streamlit as st

from sae_core.present.figures.catalogue import main_panels, standing_alone
from sae_core.present.figures.view import View

# Only the browser can turn a Plotly figure into a picture.
_SAVE = f"<script>{Path(__file__).with_name('gallery.js').read_text(encoding='utf-8')}</script>"


def show_gallery(view: View) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Save all figures", type="primary", icon=":material/download:", key="save-figures")
        st.caption("A zip file with each as PNG and SVG. Any figure in the app also has a camera of its own.")
    st.html(_SAVE, unsafe_allow_javascript=True)
    panels = main_panels(view, view.published)
    if view.results.analysis.publish.suppressed_bands:  # these show every area
        panels = {name: panel for name, panel in panels.items() if name not in ("bias", "cv_reduction")}
    for name, panel in panels.items():
        st.plotly_chart(standing_alone(view, panel).update_layout(meta=name), config={"displaylogo": False})
