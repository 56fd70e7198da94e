"""A Stan program and its data, put together term by term.

Every term declares its data along with their values, so the two files cannot disagree. In the terms' text,
`$` ends a name that belongs to one part of the program, such as one division of a table, and becomes that
part's suffix. The user's words go to the data's `_about`, which Stan skips, and otherwise only to comments.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from textwrap import dedent, indent, wrap
from typing import Any

import numpy as np

from sae_core.base.settings import Settings

_BLOCKS = (
    "functions",
    "data",
    "transformed data",
    "parameters",
    "transformed parameters",
    "model",
    "generated quantities",
)
_WIDTH, _LONGEST_NAME, _MOST_NAMES = 110, 80, 12


def harmless(text: str) -> str:
    """For a comment: on one line, and with no sign that Stan, its preprocessor or a suffix would act on."""
    return " ".join(re.sub(r"[^\w().,:%+=<>'/-]", " ", text).split())[:_LONGEST_NAME]


def listed(names: Iterable[str]) -> str:
    """Numbered, with a run of equal names as one."""
    shown = []
    for name, run in groupby(enumerate(names, 1), key=lambda numbered: numbered[1]):
        first, *others = (number for number, _ in run)
        shown.append(f"{first}{f' to {others[-1]}' if others else ''} {harmless(name)}")
    return "; ".join(shown[:_MOST_NAMES]) + ("; and more, as in data.json" if shown[_MOST_NAMES:] else "")


def comment(text: str) -> str:
    return "\n".join(wrap(text, _WIDTH - 4, initial_indent="// ", subsequent_indent="// "))


@dataclass(frozen=True, eq=False)
class Program:
    """A part shares all its contents with the whole."""

    suffix: str = ""
    title: str = ""
    blocks: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: {name: [] for name in _BLOCKS})
    values: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)

    def part(self, suffix: str, title: str) -> "Program":
        return replace(self, suffix=f"{self.suffix}_{suffix}", title=title)

    def under(self, title: str) -> "Program":
        return replace(self, title=title)

    def named(self, text: str) -> str:
        return text.replace("$", self.suffix)

    def add(self, block: str, code: str) -> None:
        self.blocks[block].append((self.title, self.named(dedent(code).strip("\n").rstrip())))

    def function(self, code: str) -> None:
        if (entry := ("", dedent(code).strip("\n").rstrip() + "\n")) not in self.blocks["functions"]:
            self.blocks["functions"].append(entry)

    def data(self, declaration: str, value: Any, meaning: str = "") -> None:
        """A missing value is 0, and belongs to a row that is neither fitted nor reported."""
        values = np.nan_to_num(np.asarray(value))
        self.values[self.named(declaration.split()[-1])] = (1 * values).tolist()
        line = f"{declaration};  // {meaning}" if meaning else f"{declaration};"
        is_long = len(self.named(line)) > _WIDTH - 2
        self.add("data", f"{comment(meaning)}\n{declaration};" if is_long else line)

    def priors(self, priors: Settings, *names: str) -> None:
        """By their names in the analysis, after `prior_`."""
        for name in names:
            if self.named(f"prior_{name}$") not in self.values:
                value, title = getattr(priors, name), type(priors).model_fields[name].title or ""
                kind = "int" if type(priors).model_fields[name].annotation is int else "real"
                self.data(f"{kind} prior_{name}$", value, title[0].lower() + title[1:])

    def tell(self, name: str, labels: Iterable[Any]) -> None:
        self.about[self.named(name)] = list(labels)

    def text(self, heading: Iterable[str]) -> str:
        lines = ["\n//\n".join(map(comment, heading))]
        for name, entries in self.blocks.items():
            body, last = [], ""
            for title, code in entries:
                if title != last and title:
                    body += ["", comment(f"==== {title} ====")]
                elif code.startswith("//") and name != "data":
                    body += [""] * (name != "functions")
                body, last = [*body, code], title
            if body:
                lines.append(f"{name} {{\n" + indent("\n".join(body).strip("\n"), "  ") + "\n}")
        return "\n\n".join(lines) + "\n"

    def data_text(self) -> str:
        """A line for each variable."""
        entries = (self.values | {"_about": self.about}).items()
        lines = (
            f'  "{name}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}' for name, value in entries
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"
