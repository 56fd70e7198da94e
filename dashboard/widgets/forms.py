"""Build a form from a class of settings, so that no page knows any method's options."""

import re
from collections.abc import Iterable
from dataclasses import replace
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import streamlit as st
from pydantic.fields import FieldInfo
from streamlit.delta_generator import DeltaGenerator

from dashboard.widgets.fields import Fields
from sae_core.base.settings import Settings, nested_settings, presentation
from sae_core.workbench.draft import remove_entry
from sae_core.workbench.forms import Choices

_MOST_ACROSS = 4

T = TypeVar("T")


def form(fields: Fields, settings: type[Settings], choices: Choices, across: int = 2) -> None:
    """All settings, with the advanced ones folded away."""
    advanced = [name for name, info in settings.model_fields.items() if presentation(info).advanced]
    grid(fields, settings, [name for name in settings.model_fields if name not in advanced], choices, across)
    if advanced:
        with st.expander("Advanced options"):
            # With slots of its own, so that a later error is not put out of sight.
            grid(replace(fields, slots={}), settings, advanced, choices, across)


def grid(
    fields: Fields, settings: type[Settings], names: Iterable[str], choices: Choices, across: int = 2
) -> None:
    cells: list[Any] = []
    for name in names:
        info = settings.model_fields[name]
        if get_origin(info.annotation) is tuple and (item := next(nested_settings(info.annotation), None)):
            _repeated(fields, name, info, item, choices)
            cells = []
            continue
        cells = cells or list(st.columns(across, vertical_alignment="top"))
        with cells.pop(0):
            show_setting(fields, name, info, choices)


def _variants(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _variants(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [
            variant for part in get_args(annotation) for variant in _variants(part) if variant is not NoneType
        ]
    return [annotation]


def show_setting(fields: Fields, name: str, info: FieldInfo, choices: Choices) -> None:
    shown, variants, label = presentation(info), _variants(info.annotation), info.title or name
    default = None if info.is_required() else info.default
    optional = "" if info.is_required() or default is not None else shown.unset
    help = info.description
    if shown.picks and get_origin(variants[0]) is tuple:
        is_typed = shown.picks.endswith("covariates")  # such as a ratio, a / b
        fields.several(
            name, label, choices(shown.picks), help=help, placeholder=shown.unset, accept_new_options=is_typed
        )
    elif shown.picks:
        fields.select(name, label, choices(shown.picks), default, optional=optional, help=help)
    elif len(variants) > 1 and get_origin(variants[0]) is tuple:  # a list, or else one value for all
        value = fields.values.get(name, default)
        show_value(
            fields,
            name,
            label,
            variants[0],
            value if isinstance(value, list | tuple | None) else [value],
            help=help,
        )
    elif len(variants) > 1:
        _either(fields, name, info, variants, choices)
    elif get_origin(variants[0]) is Literal:
        fields.select(name, label, get_args(variants[0]), default, shown.labels, optional, help=help)
    elif variants[0] is bool and default is None:
        fields.select(name, label, [True, False], None, {True: "Yes", False: "No"}, optional, help=help)
    else:
        show_value(
            fields,
            name,
            label,
            variants[0],
            fields.values.get(name, default),
            help=help,
            placeholder=optional,
        )


def show_value(
    fields: Fields, name: str, label: str, kind: Any, value: Any, placeholder: str = "", **options: Any
) -> None:
    if kind is bool:
        fields.widget(st.checkbox, name, label, value, **options)
    elif kind in (int, float):
        style: dict[str, Any] = {"step": 1} if kind is int else {"step": 0.05, "format": "%g"}
        number = None if value is None else kind(value)
        fields.widget(st.number_input, name, label, number, placeholder=placeholder, **style, **options)
    elif get_origin(kind) is dict:

        def store_pairs(text: str) -> None:
            pairs = (part.rpartition("=") for part in re.split(r";|(?<=\d),\s+", text) if part.strip())
            fields.store(
                name, {key.strip() or "all": _number(figure.strip()) for key, _, figure in pairs} or None
            )

        text = "; ".join(f"{key} = {figure}" for key, figure in (value or {}).items())
        fields.widget(
            st.text_input,
            name,
            label,
            text,
            store=store_pairs,
            placeholder="North = 5.1; South = 4.3",
            **options,
        )
    elif get_origin(kind) is tuple:
        numeric = _variants(get_args(kind)[0]) == [float]

        def store(text: str) -> None:
            text = text.strip(" ,")
            decimal_commas = re.match("-?0,", text) or re.search(r"\d[;\s]", text)
            items = [
                item
                for item in re.split(r"[;\s]+|,\s+|,(?=\d*\.)" if decimal_commas else r"[,;\s]+", text)
                if item
            ]
            fields.store(name, [_number(item) if numeric else item for item in items])

        text = ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in value or ())
        fields.widget(
            st.text_input, name, label, text, store=store, placeholder="Separate with spaces", **options
        )
    else:
        fields.widget(
            st.text_input, name, label, value or "", placeholder="Optional" if placeholder else "", **options
        )


def _number(text: str) -> float | str:
    try:
        ambiguous = re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
        return text if ambiguous else float(text.replace(",", "."))
    except ValueError:
        return text  # kept, for the settings' own check to explain


def _either(fields: Fields, name: str, info: FieldInfo, variants: list[Any], choices: Choices) -> None:
    """A named choice, or else a number, a list or a group of settings."""
    shown = presentation(info)
    named = [word for variant in variants if get_origin(variant) is Literal for word in get_args(variant)]
    other = next(variant for variant in variants if get_origin(variant) is not Literal)
    value = fields.values.get(name, info.default)
    custom = "" if value in named else "own"

    def store(choice: str) -> None:
        fields.store(name, shown.example() if choice == "own" else choice)

    labels = shown.labels or {}
    fields.widget(
        st.selectbox,
        name,
        info.title or name,
        custom or value,
        options=[*named, "own"],
        store=store,
        format_func=lambda choice: labels.get(choice, choice),
        help=info.description,
    )
    if custom and isinstance(value, dict):
        grid(fields.section(value, name), other, other.model_fields, choices)
    elif custom:
        show_value(replace(fields, path=f"{fields.path}.own"), name, labels["own"], other, value)


def _repeated(fields: Fields, name: str, info: FieldInfo, item: type[Settings], choices: Choices) -> None:
    st.markdown(f"**{info.title}**", help=info.description)
    entries = fields.values.get(name, [])
    for index, entry in enumerate(entries):
        section = fields.entry(entry, name, index)
        content, remove = st.columns([12, 1], vertical_alignment="bottom")
        with content:
            asked = [
                key
                for key, setting in item.model_fields.items()
                if presentation(setting).picks != "indicator" or len(choices("indicator")) > 1 or key in entry
            ]
            grid(section, item, asked, choices, len(asked) if len(asked) <= _MOST_ACROSS else 3)
        remove.button(
            "",
            icon=":material/close:",
            help="Remove",
            key=section.key("remove"),
            on_click=remove_entry,
            args=(entries, entry),
        )
    st.button(
        "Add another" if entries else "Add one",
        icon=":material/add:",
        key=fields.key(f"{name}.add"),
        on_click=fields.store,
        args=(name, [*entries, {}]),
    )
    fields.error_slot(name)


def folded(label: str, in_use: bool) -> DeltaGenerator:
    """For settings that most users never need."""
    return st.container() if in_use else st.expander(label, type="compact")


def fold(label: str, key: str, must_open: bool = False, **options: Any) -> Any:
    """An expander that only the user shuts. A plain one shuts when its label or `expanded` changes."""
    key, before = f"fold {key}", on_arrival(f"reasons {key}", [False])
    st.session_state[key] = st.session_state.get(key, False) or (must_open and not before[0])
    before[0] = must_open
    return st.expander(label, key=key, on_change="rerun", **options)


def on_arrival(name: str, value: T) -> T:
    """As it was when the user came to the page, so that nothing folds away under their hands."""
    return st.session_state.setdefault("on arrival", {}).setdefault(name, value)
