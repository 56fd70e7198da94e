"""The summary's script, and its data, as they stand in the page."""

import json
from pathlib import Path
from typing import Any

_PARTS = ("wording", "figures", "address", "search", "chart", "map", "area", "page")


def script() -> str:
    """The parts share one scope. Each uses only those before it."""
    return "\n".join(Path(__file__).with_name(f"{part}.js").read_text(encoding="utf-8") for part in _PARTS)


def as_json(value: Any) -> str:
    """With no "<", so that no name can end its element."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")
