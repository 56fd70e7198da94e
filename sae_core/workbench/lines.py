"""The line that areas are compared with. It is on one indicator's scale, and so follows that indicator."""

import itertools
from typing import Any

from sae_core.analysis.description import Threshold
from sae_core.workbench.poverty import Poverty


class Lines(Poverty):
    def line(self, indicator: str) -> Threshold:
        return self._lines().get(indicator, "overall")

    def set_line(self, indicator: str, line: Threshold) -> None:
        self._keep_lines(self._lines() | {indicator: line})

    def _indicators(self) -> list[str]:
        """An analysis of one figure has one without a name."""
        return [indicator.get("name", "") for indicator in self.draft.get("indicator", [])] or [""]

    def _lines(self) -> dict[str, Any]:
        given = self.draft.get("questions", {}).get("threshold", {})
        return dict(given) if isinstance(given, dict) else dict.fromkeys(self._indicators(), given)

    def _keep_lines(self, lines: dict[str, Any]) -> None:
        """Those of indicators that are gone go too."""
        lines = {name: lines[name] for name in self._indicators() if name in lines}
        if lines:
            self.draft.setdefault("questions", {})["threshold"] = (
                lines if self.draft.get("indicator") else lines[""]
            )
        else:
            self.draft.get("questions", {}).pop("threshold", None)

    def rename_indicator(self, index: int, name: str) -> None:
        lines, old = self._lines(), self._indicators()[index]
        if name != old and name in self._indicators():
            name = next(f"{name} {n}" for n in itertools.count(2) if f"{name} {n}" not in self._indicators())
        self.draft["indicator"][index]["name"] = name
        if old in lines:
            self._keep_lines(lines | {name: lines[old]})

    def add_indicator(self) -> None:
        lines = self._lines()
        super().add_indicator()
        self._keep_lines({self._indicators()[0]: lines[""]} if "" in lines else lines)

    def remove_indicator(self, index: int) -> None:
        lines, remaining = self._lines(), self._indicators()
        del remaining[index]
        super().remove_indicator(index)
        if not self.draft.get("indicator"):
            lines = {"": lines[remaining[0]]} if remaining and remaining[0] in lines else {}
        self._keep_lines(lines)

    def add_poverty_indicators(self) -> None:
        super().add_poverty_indicators()
        self._keep_lines({})

    def drop_unused_files(self) -> None:
        """A new survey, or none, takes the indicators with it."""
        super().drop_unused_files()
        if isinstance(lines := self.draft.get("questions", {}).get("threshold"), dict):
            self._keep_lines(lines)
