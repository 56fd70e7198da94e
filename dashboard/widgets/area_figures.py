"""The roles of the columns in a table of direct estimates."""

import streamlit as st

from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import show_setting
from sae_core.inputs.specs import Direct
from sae_core.tables.table import Table

_WAYS = {
    "se": "Standard error",
    "moe": "Margin of error",
    "variance": "Variance",
    "cv": "CV in percent",
    "lower": "Interval limits",
}


def roles(fields: Fields, table: Table, remembered: dict[str, str]) -> None:
    spec = fields.values
    numeric = sorted(table.columns, key=lambda column: not table.is_numeric(column))
    way = next((way for way in _WAYS if way in spec), remembered.get("error", "se"))

    def change_way(new: str) -> None:
        for name in (*_WAYS, "upper", "moe_level"):
            spec.pop(name, None)
        remembered["error"] = new
        if new in ("moe", "lower"):
            spec["moe_level"] = 0.95

    def role(name: str, required: bool = True) -> None:
        info = Direct.model_fields[name]
        fields.select(
            name, info.title or name, numeric, optional="" if required else "None", help=info.description
        )

    estimate, stated, error, size = st.columns(4)
    with estimate:
        role("estimate")
    with stated:
        bound(
            st.selectbox,
            "Its error is given as",
            "direct.way",
            way,
            change_way,
            options=list(_WAYS),
            format_func=_WAYS.get,
        )
        if way in ("moe", "lower"):
            show_setting(fields, "moe_level", Direct.model_fields["moe_level"], lambda picks: [])
    with error:
        role(way)
        if way == "lower":
            role("upper")
        if way != "se":
            fields.error_slot("se")
    with size:
        role("sample_size", required=False)
