"""Widgets that show a value of the draft and write changes straight back to it.

Streamlit forgets a widget's state on a page change, so that state is never relied on.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from dashboard.widgets.messages import worded
from dashboard.widgets.text import plain
from sae_core.base.problems import Failure, InputError

_LONGEST_IN_BOX = 28
_COLUMNS = ("estimate", "se", "moe", "variance", "cv", "lower", "upper", "sample_size", "population")


def bound(
    widget: Callable[..., Any], label: str, key: str, value: Any, store: Callable[[Any], None], **options: Any
) -> Any:
    """A widget that shows `value`, whatever the browser remembers, and hands any change to `store`."""
    is_typed = widget in (st.text_input, st.text_area, st.number_input)
    # A box is told its value only when it must be, or a rerun would wipe what is being typed.
    if not is_typed or st.session_state.get("is new page") or st.session_state.get(key, ...) != value:
        st.session_state[key] = value
    if widget is st.number_input and options.get("placeholder"):
        options["value"] = None  # or an emptied box would fall back to 0
    is_choice = widget in (st.selectbox, st.radio)
    if is_choice:  # Escape, and a box that is drawn anew, go back to this one
        options["index"] = options["options"].index(value) if value in options["options"] else None

    def on_change() -> None:
        new = st.session_state.get(key, value)
        if new != value and not (is_choice and new not in options["options"]):
            store(new)

    widget(label, key=key, on_change=on_change, **options)
    return value


def _serial(entry: object) -> int:
    """A number that stays with this entry of a list, wherever it moves."""
    known = st.session_state.setdefault("entries", {})
    return known.setdefault(id(entry), (len(known), entry))[0]


@dataclass(frozen=True)
class Fields:
    """The widgets of one section of the draft. The field that an error names is marked."""

    values: Any  # a draft or a section of one, whose keys a class of settings names
    path: str = ""
    error: InputError | None = None
    slots: dict[str, tuple[Any, str]] = field(default_factory=dict)  # each field's mark and label, by path

    vet: Callable[[dict[str, Any]], bool] = lambda values: True  # may refuse a change
    changed: Callable[[], object] = lambda: None  # follows a change

    owner: str = ""  # tells the widgets of one entry in a list from those of the next in its place

    def section(self, values: Any, name: str) -> "Fields":
        return replace(self, values=values, path=self.setting(name))

    def entry(self, values: Any, name: str, index: int) -> "Fields":
        """Of the list `name`."""
        return replace(self.section(values, f"{name}.{index + 1}"), owner=f"#{_serial(values)}")

    def setting(self, name: str) -> str:
        """As an error names it."""
        return f"{self.path}.{name}" if self.path else name

    def key(self, name: str) -> str:
        """Of its widget."""
        return self.setting(name) + self.owner

    def store(self, name: str, value: Any) -> None:
        if value not in (None, "", []) and not self.vet({**self.values, name: value}):
            return
        if value is None or value in ("", []):
            self.values.pop(name, None)
        else:
            self.values[name] = value
        self.changed()

    def widget(self, widget: Callable[..., Any], name: str, label: str, value: Any, **options: Any) -> Any:
        store = options.pop("store", lambda new: self.store(name, new))
        bound(widget, label, self.key(name), value, store, **options)
        self.error_slot(name, label)
        return value

    def at_fault(self, names: Iterable[str]) -> bool:
        return self.error is not None and self.error.field in map(self.setting, names)

    def error_slot(self, name: str, label: str = "") -> None:
        self.slots[self.setting(name)] = st.empty(), label

    def show_error(self, error: Failure, key: str) -> None:
        """At the full width of the section, since a field's own column is too narrow to read it in."""
        list_name, _, entry = key.rpartition(".")
        slot, label = self.slots.get(key) or self.slots.get(list_name if entry.isdigit() else key, (None, ""))
        if slot is not None:
            slot.markdown(":red[:material/error: Mend this]")
        st.error(f"**{label.rstrip(':')}:** {worded(error.beside_field)}" if label else worded(error))

    def select(
        self,
        name: str,
        label: str,
        choices: Iterable[Any],
        default: Any = None,
        labels: Mapping[Any, str] | None = None,
        optional: str = "",
        **options: Any,
    ) -> Any:
        """`optional` is the text of the choice that leaves the setting out."""
        value = self.values.get(name, default)
        listed = list(
            dict.fromkeys([*([""] if optional else []), *choices, *([] if value is None else [value])])
        )
        words = {"": optional, **(labels or {})}
        shown = "" if value is None and optional else value
        options.setdefault("placeholder", "Choose")
        self.widget(
            st.selectbox,
            name,
            label,
            shown,
            options=listed,
            format_func=lambda c: words.get(c, str(c)),
            **options,
        )
        if (
            isinstance(value, str)
            and len(whole := words.get(value, value)) > _LONGEST_IN_BOX
            and name in _COLUMNS
        ):
            st.caption(plain(whole))
        return value

    def several(self, name: str, label: str, choices: Iterable[str], **options: Any) -> list[str]:
        value = self.values.get(name, [])
        chosen = [value] if isinstance(value, str) else list(value)
        options.setdefault("placeholder", "None")
        return self.widget(
            st.multiselect, name, label, chosen, options=list(dict.fromkeys([*choices, *chosen])), **options
        )

    def pick(
        self,
        name: str,
        label: str,
        choices: list[Any],
        default: Any = None,
        widget: Callable[..., Any] = st.selectbox,
        **options: Any,
    ) -> Any:
        """A choice of what to display. One that is not on offer gives way to the default."""
        value = self.values.get(name)
        value = value if value in choices else default if default in choices else choices[0]
        return self.widget(widget, name, label, value, options=choices, **options)
