"""What was found in the data."""

import numpy as np
import streamlit as st

from dashboard.widgets.panels import show_notes, show_panel, show_table
from sae_core.areas.data import AreaData
from sae_core.figures import design
from sae_core.inputs.matching import matching_table
from sae_core.problems import count


def summary(data: AreaData) -> str:
    latest = data.in_period(-1)
    periods = data.rows.periods
    when = f" over {len(periods)} periods. In {periods[-1]}," if data.is_panel else ":"
    own = np.isfinite(latest.reported_variance).sum()
    smoothed = (
        f", and smoothing supplies {latest.usable.sum() - own:,} more" if latest.usable.sum() > own else ""
    )
    return (
        f"{count(len(data.rows.areas), 'area')}{when} {latest.sampled.sum():,} have a direct estimate, "
        f"{own:,} of them with a usable variance{smoothed}."
    )


def show_checks(data: AreaData) -> None:
    show_notes(data.notes, most_open=5)
    with st.expander("Which areas matched"):
        st.caption("A tick means that the area has it. Areas that lack something come first.")
        show_table(matching_table(data))
    if data.samples:
        show_panel(design.design_table(data))
        show_panel(design.sample_by_area(data))
