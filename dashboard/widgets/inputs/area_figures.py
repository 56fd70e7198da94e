"""The roles of the columns in a table of direct estimates."""

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import grid
from sae_core.data.joins.guessing.column_names import guess_level, guess_statistic
from sae_core.data.joins.specs import Direct
from sae_core.data.tables.table import Table

_WAYS = {
    "se": "Standard error",
    "moe": "Margin of error",
    "variance": "Variance",
    "cv": "CV in percent",
    "lower": "Interval limits",
    "effective_sample_size": "Effective sample size",
}


def roles(session: Session, fields: Fields, table: Table) -> None:
    spec, remembered = fields.values, session.choices
    numeric = sorted(table.columns, key=lambda column: not table.is_numeric(column))
    described = {
        name: f"{name}: {words}" for words, name in table.aliases.items() if words and words not in name
    }
    way = next((way for way in _WAYS if way in spec), remembered.get("error", "se"))

    def change_way(new: str) -> None:
        for name in (*_WAYS, "upper", "moe_level"):
            spec.pop(name, None)
        remembered["error"] = new
        if new in ("moe", "lower"):
            spec["moe_level"] = 0.95

    def role(name: str, required: bool = True) -> None:
        info = Direct.model_fields[name]

        def store(column: str) -> None:
            fields.store(name, column)
            if name == "estimate" and column:
                session.tables.choose_estimate(column)
            if name in ("moe", "lower"):
                spec["moe_level"] = guess_level(column, spec.get("moe_level", 0.95))

        optional = "" if required else "None"
        fields.select(
            name,
            info.title or name,
            numeric,
            labels=described,
            optional=optional,
            help=info.description,
            store=store,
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
            levels = {level: f"{100 * level:g}%" for level in (0.68, 0.8, 0.9, 0.95, 0.99)}
            help = "Check it against the source. The American Community Survey, for one, uses 90%."
            fields.select("moe_level", "Confidence level", levels, labels=levels, help=help)
    with error:
        role(way)
        if way == "lower":
            role("upper")
        if way != "se":
            fields.error_slot("se")
    with size:
        role("sample_size", required=False)
    statistic(fields)


def statistic(fields: Fields) -> None:
    """Only where the estimate's name suggests a median or the like."""
    if "statistic" in fields.values or guess_statistic(fields.values.get("estimate", "")):
        grid(fields, Direct, ["statistic"], lambda picks: [], across=4)
