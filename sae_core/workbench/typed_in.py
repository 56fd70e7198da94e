"""Settings that are quicker to type than to pick, as text and back."""

import re
from typing import Any

_LIMIT = re.compile(r"(from|to|below|above)\s+(\S+)")
_SHORT = {
    r"^(-?[\d.]+)\s*[-–]\s*([\d.]+)$": r"from \1 to \2",
    r"^([\d.]+)\s*\+$": r"from \1",
    "^(?=[^ftba ]\\S*\\s+to\\s)": "from ",
}
_SHORT |= {r">=\s*": "from ", r"<=\s*": "to ", r"<\s*|under\s+": "below ", r">\s*|over\s+": "above "}


def _value(text: str) -> int | float | str:
    if re.fullmatch(r"-?(0|[1-9]\d*)", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d*\.\d+", text) else text


def _values(text: str) -> list[int | float | str]:
    return [_value(part.strip()) for part in text.split(",") if part.strip()]


def condition_from(text: str) -> Any:
    """'15-24', '65+', 'below 45', 'not 98, 99' or '1, 2'."""
    limits, _, excluded = (
        part.strip() for part in re.sub(r"^not\s", " not ", text.strip()).partition(" not ")
    )
    for short, full in _SHORT.items():
        limits = re.sub(short, full, limits)
    condition: dict[str, Any] = {key: _value(end) for key, end in _LIMIT.findall(limits)}
    if not condition or _LIMIT.sub("", limits).strip():
        if not excluded:
            return _values(text)
        condition = {"values": _values(limits)} if limits else {}
    return condition | ({"not": _values(excluded)} if excluded else {})


def condition_text(condition: Any) -> str:
    if isinstance(condition, dict):
        parts = {key: condition_text(part) for key, part in condition.items() if key != "column"}
        keys = sorted(parts, key=lambda key: key == "not")
        return " ".join(parts[key] if key == "values" else f"{key} {parts[key]}" for key in keys)
    return ", ".join(map(str, condition)) if isinstance(condition, list) else str(condition)


def missing_from(text: str) -> list[str] | dict[str, list[str]]:
    """'-999' for all columns, or 'age = 99; pay = 0 -1'."""

    def codes(part: str) -> list[str]:
        return [code for code in re.split(r"[,;]?\s+|;|,(?!\d+$)", part.strip()) if code]

    if "=" not in text:
        return codes(text)
    pairs = (part.rpartition("=") for part in text.split(";") if part.strip())
    return {column.strip(): codes(listed) for column, _, listed in pairs}


def missing_text(missing: list[str] | dict[str, list[str]]) -> str:
    if isinstance(missing, dict):
        return "; ".join(f"{column} = {missing_text(codes)}" for column, codes in missing.items())
    return " ".join(missing)
