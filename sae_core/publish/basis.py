"""The rules under which a period was published. A frozen period keeps them, whatever the settings become."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from sae_core.analysis.description import Analysis
from sae_core.analysis.vintage import definitions
from sae_core.base.arrays import Texts
from sae_core.data.areas.regions import ALL
from sae_core.estimators.posterior.levels import USUAL_LEVEL

Region = tuple[str, str]  # its grouping and its name


@dataclass(frozen=True)
class Basis:
    multiple: int | None  # what counts are rounded to
    decimals: int | None  # of the other figures
    suppressed_bands: tuple[str, ...]
    cv_limits: tuple[float, ...]
    adds_up: bool  # whether the series were fitted as a table
    definitions: dict[str, str]  # by indicator: a digest of the settings that say what it measures
    members: tuple[tuple[str, str, str], ...]  # each region's grouping and name, and a digest of its areas
    level: float = USUAL_LEVEL  # of the intervals

    @classmethod
    def of(cls, analysis: Analysis, adds_up: bool, areas: Texts, groups: Mapping[str, Texts]) -> "Basis":
        """`groups` has each area's region, by grouping."""
        members: dict[Region, list[str]] = {(ALL, ALL): list(areas)}
        for level, names in groups.items():
            for area, name in zip(areas, names):
                if pd.notna(name) and name:
                    members.setdefault((level, name), []).append(area)
        return cls(
            multiple=analysis.publish.round,
            decimals=analysis.publish.decimals,
            suppressed_bands=analysis.publish.suppressed_bands,
            cv_limits=analysis.checks.cv_limits,
            adds_up=adds_up,
            definitions={name: _digest(text) for name, text in definitions(analysis).items()},
            members=tuple((*region, _digest(repr(sorted(codes)))) for region, codes in members.items()),
            level=analysis.publish.level,
        )

    @property
    def regions(self) -> dict[Region, str]:
        return {(level, name): digest for level, name, digest in self.members}

    def step(self, is_count: bool) -> float:
        """What a figure is a multiple of, or 0 if it is not rounded."""
        if is_count:
            return self.multiple or 0
        return 0 if self.decimals is None else 10.0**-self.decimals


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
