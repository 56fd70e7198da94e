"""A release of format 1 was saved in words, some of which were the analyst's notes."""

from typing import Any

from sae_core.analysis.description import DIRECT, PUBLISHED
from sae_core.publish.frames import packed, unpacked


def migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """Its own sentences stay as they were. Notes are left in the vintage, and are not published again."""
    for series in saved["series"]:
        series["model"] = series["account"]["name"] if series["account"] else DIRECT
        rows, aggregates = (unpacked(series[name]) for name in ("rows", "aggregates"))
        remarks = {part for note in aggregates.pop("note") for part in str(note).split(". ")}
        for name, table in (("rows", rows), ("aggregates", aggregates)):
            series[name] = packed(table.assign(model=table["model"].replace(PUBLISHED, series["model"])))
        series["statements"] = [
            *_as_saved("sample", series["sample"]),
            *_as_saved("sums", *series["coherence"]),
            *_as_saved("over_time", *series["over_time"]),
            *_as_saved("change_caveat", series["change_caveat"]),
        ]
        facts = {
            "unweighted": "With no population, areas count equally" in remarks,
            "groups_from_survey": "From the survey alone: this statistic does not add up" in remarks,
            "not_converged": any(check[:2] == ["Convergence", "Problem"] for check in series["checks"]),
        }
        series["statements"] += [{"kind": kind, "values": {}} for kind, holds in facts.items() if holds]
    saved["statements"] = _as_saved("steps", *saved["steps"]) + _as_saved("rounding", *saved["rounding"])
    if revisions := saved["revisions"]:
        revisions["statements"] = _as_saved("revised", revisions["finding"])
        revisions["statements"] += _as_saved("revision_remarks", *revisions["remarks"])
        table = unpacked(revisions["table"]).rename(columns={"area": "name"}).assign(level="")
        causes = table[["software", "settings", "corrections", "new_periods"]]
        table["cause"] = causes.columns[causes.abs().to_numpy(float).argmax(1)]
        revisions["table"], revisions["annual"] = packed(table), packed(table.iloc[:0])
    return saved


def _as_saved(topic: str, *texts: str) -> list[dict[str, Any]]:
    return [{"kind": f"saved_{topic}", "values": {"text": text}} for text in texts if text]
