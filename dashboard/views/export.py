"""Download the results."""

import streamlit as st

from dashboard.session import current
from dashboard.widgets.guards import require_results
from sae_core.export.tables import csv_files, to_csv, zipped


def show() -> None:
    st.title("Export", anchor=False)
    results = require_results(current(), models=False)
    st.download_button(
        "Estimates (CSV)", lambda: to_csv(results.estimates, True), "estimates.csv", on_click="ignore"
    )
    st.download_button(
        "All four tables (zip)", lambda: zipped(csv_files(results, True)), "tables.zip", on_click="ignore"
    )
