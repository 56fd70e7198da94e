"""How it works, on an invented country whose truth is known."""

from typing import Any

import streamlit as st

from dashboard.widgets.fields import Fields
from dashboard.widgets.panels import lead
from sae_core.present.figures import demo

_STEPS = {
    "1. The problem": "In this invented country we know the truth. A survey asks only a few people in each "
    "district, so its map is mostly noise. Draw another, and watch it change.",
    "2. The model": "The model adds what a register knows: how many claim benefits in each district. Its map "
    "stays close to the truth, survey after survey.",
    "3. One district": "",
    "4. Its limits": "A model is no magic. Choose something that goes wrong.",
}
_TWISTS = {"none": "Nothing", "useless": "The register is useless", "exception": "A factory closes"}
_LIMITS = {
    "useless": "With a useless register, the model can only pull each district toward the average. "
    "Its map is too flat, and its errors grow.",
    "exception": "A factory has closed in the marked district, and the register does not show it. "
    "The model takes much of the rise for noise. Only more interviews there would help.",
}


def show() -> None:
    choices: dict[str, Any] = st.session_state.setdefault("demo", {})
    fields = Fields(choices, "demo")
    title, steps = st.columns([2, 5], vertical_alignment="center")
    title.title("How it works", anchor=False)
    with steps:
        step = fields.pick(
            "step",
            "Step",
            list(_STEPS),
            widget=st.segmented_control,
            required=True,
            label_visibility="collapsed",
        )
    words, number = st.container(), list(_STEPS).index(step)
    slider, button, extra = st.columns([3, 3, 3], vertical_alignment="bottom", gap="medium")
    with slider:
        sizes = [1000, 2000, 4000, 8000, 16000, 32000, 64000]
        interviews = fields.pick(
            "interviews", "Interviews", sizes, 4000, st.select_slider, format_func="{:,}".format
        )
    twist, marked = "none", None
    if number == 3:
        with extra:
            twist = fields.pick("twist", "What goes wrong", list(_TWISTS), format_func=_TWISTS.get)
    boards = choices.setdefault("boards", {})
    if (twist, interviews) not in boards:
        boards[twist, interviews] = demo.Scoreboard(twist, interviews)  # type: ignore[arg-type]
    board = boards[twist, interviews]
    button.button(
        "Draw another survey", type="primary", icon=":material/casino:", on_click=board.draw, width="stretch"
    )
    sentence, names = _LIMITS.get(twist, _STEPS[step]), board.latest.view.data.rows.labels
    if number == 2:
        with extra:
            marked = fields.pick(
                "area", "District", names.argsort().tolist(), board.exceptional, format_func=names.__getitem__
            )
        sentence = board.latest.of_area(marked)
    with words:
        lead(sentence)
    maps = board.latest.maps_html(board.exceptional if twist == "exception" else marked)
    st.html(maps + board.table().table_html())
