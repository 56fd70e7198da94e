"""A model sheet as HTML, which needs no script, font or network, and takes the colours of its page."""

import re
from collections.abc import Iterable

from markupsafe import Markup, escape

from sae_core.estimators.specification import Specification
from sae_core.present.export.pages import rendered
from sae_core.publish.equation import equation
from sae_core.publish.release import SheetBlock
from sae_core.publish.statement import worded, words


def typeset(symbols: str) -> Markup:
    """With its subscripts and powers. Two spaces part formulas, and a line may break there."""
    text = re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", str(escape(symbols)))
    text = re.sub(r"_(?:\{(.*?)\}|(\w))", lambda match: f"<sub>{match[1] or match[2]}</sub>", text)
    return Markup("&ensp; ".join(f"<span>{formula}</span>" for formula in text.split("  ")))


def sheet_html(blocks: Iterable[SheetBlock]) -> Markup:
    parts = []
    for block in blocks:
        rows = [[worded(cell) for cell in row] for row in block.rows]
        kinds = [
            "symbols" if place in block.symbols else "number" if place and _are_numbers(cells) else ""
            for place, cells in enumerate(zip(*rows))
        ]
        parts.append(
            {
                "block": block,
                "title": worded(block.title),
                "text": [worded(text) for text in block.text],
                "headings": list(zip(kinds, map(worded, block.headings))),
                "rows": [
                    [(kind, typeset(cell) if kind == "symbols" else cell) for kind, cell in zip(kinds, row)]
                    for row in rows
                ],
            }
        )
    return Markup(rendered("blocks.html", parts=parts).decode())


def _are_numbers(cells: Iterable[str]) -> bool:
    """Or ranges, with whatever words a language has for those."""
    between = set(words("range", lower="", upper=""))
    return all(re.fullmatch(r"[-\d.,()\s]*", "".join(c for c in cell if c not in between)) for cell in cells)


def equation_html(model: Specification) -> Markup:
    """In symbols and in words, with no fit."""
    return sheet_html([SheetBlock("", rows=tuple(equation(model)), symbols=(0,))])
