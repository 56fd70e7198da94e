"""Write python-reference.md, and the priors in methods.md, from the code: python docs/make_reference.py"""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import sae_core
from sae_core.estimators.priors import Priors

PAGE = Path(__file__).with_name("python-reference.md")
METHODS = PAGE.with_name("methods.md")
NAMES = ("run", "fit", "save", "Analysis", "Results", "InputError")
OPENING = """# Python reference

`python docs/make_reference.py` makes this page from the docstrings. [The Python interface](python.md) has
longer examples. Those below run in a folder with an analysis file, such as `assets/examples/districts`."""


def markdown(docstring: str) -> str:
    """A section such as 'Args:' becomes a list or a paragraph, and 'Example:' a block of code."""
    parts = []
    for paragraph in docstring.split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        body = textwrap.dedent(body)
        if heading == "Example":
            parts.append(f"```pycon\n{body}\n```")
        elif heading == "Returns":
            parts.append(f"**Returns.** {' '.join(body.split())}")
        elif heading in ("Args", "Raises", "Attributes"):
            items = (" ".join(item.split()).split(": ", 1) for item in re.split(r"\n(?=\S)", body))
            title = "Arguments" if heading == "Args" else heading
            parts.append(f"**{title}**\n\n" + "\n".join(f"- `{name}`: {text}" for name, text in items))
        else:
            parts.append(" ".join(paragraph.split()))
    return "\n\n".join(parts)


def call(name: str, function: object) -> str:
    """Without the annotations, which name private types."""
    given = inspect.signature(function).parameters.values()
    kept = [parameter.replace(annotation=parameter.empty) for parameter in given if parameter.name != "self"]
    return f"{name}{inspect.Signature(kept)}"


def members(kind: type) -> list[str]:
    rows = []
    for name, member in vars(kind).items():
        is_value = isinstance(member, property | cached_property)
        is_public = not name.startswith(("_", "model_"))  # the second are pydantic's
        if is_public and (is_value or inspect.isroutine(member)) and (words := inspect.getdoc(member)):
            shown = name if is_value else call(name, getattr(kind, name))
            rows.append(f"| `{shown}` | {' '.join(words.split())} |")
    return ["\n".join(["| Member | Meaning |", "|---|---|", *rows])] if rows else []


def reference() -> str:
    parts = [markdown(OPENING)]
    for name in NAMES:
        public = getattr(sae_core, name)
        words = markdown(inspect.getdoc(public))
        details = [words, *members(public)] if inspect.isclass(public) else [f"`{call(name, public)}`", words]
        parts += [f"## `{name}`", *details]
    return "\n\n".join(parts) + "\n"


def shown(default: float | None) -> str:
    return "none" if default is None else f"{default:g}"


def with_priors(methods: str) -> str:
    """The page on methods, with the tables that end its section on priors made anew."""
    tables = []
    for group, priors in Priors():
        rows = (
            f"| `{name}` | {field.title} | {shown(field.default)} | {field.description} |"
            for name, field in type(priors).model_fields.items()
        )
        heading = f"| `priors.{group}` | Prior | Default | Reason |\n|---|---|---|---|\n"
        tables.append(heading + "\n".join(rows) + "\n\n")
    return re.sub(r"(?s)\| `priors\.areas` \|.*?\n\n(?=## )", lambda _: "".join(tables), methods, count=1)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
    METHODS.write_text(with_priors(METHODS.read_text(encoding="utf-8")), encoding="utf-8")
