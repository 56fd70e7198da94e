"""An indicator, a region or a period that has a new name keeps its past."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from sae_core.data.areas.series import Series
from sae_core.publish.basis import Basis, Region
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import Statement, say


@dataclass(frozen=True)
class Renaming:
    """From the names in the last release to the present ones."""

    last: Release
    indicators: Mapping[str, str]
    periods: Mapping[str, str] = field(default_factory=dict)
    regions: Mapping[Region, Region] = field(default_factory=dict)

    def with_regions(self, new: Release) -> "Renaming":
        """A region that has gone is renamed if one that has come has the same areas."""
        latest = self.last.periods[-1]
        before = self.last.bases[latest].regions
        now = new.bases.get(self.periods[latest], new.bases[new.periods[-1]]).regions
        now = (
            now
            if now.keys() == new.bases[new.periods[-1]].regions.keys()
            else new.bases[new.periods[-1]].regions
        )
        ever = {region for basis in self.last.bases.values() for region in basis.regions}
        come, regions = [region for region in now if region not in ever], {}
        for gone in (region for region in before if region not in now):
            alike = [region for region in come if now[region] == before[gone]]
            # Under another grouping it may be another region, unless its own grouping has gone too.
            is_level_gone = all(level != gone[0] for level, _ in now)
            for region in alike:
                if region[0] == gone[0] or (is_level_gone and region[1] == gone[1]):
                    regions[gone] = region
                    come.remove(region)
                    break
        return replace(self, regions=regions)

    def series(self, series: Series) -> Series:
        return replace(series, indicator=self.indicators.get(series.indicator, series.indicator))

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """With any of the columns `series`, `level` and `name`, and `period`."""
        keys = {key: self.series(published.series).key for key, published in self.last.by_key.items()}
        for column, names in (("series", keys), ("period", self.periods)):
            if column in table and any(old != new for old, new in names.items()):
                table = table.assign(**{column: table[column].map(names).fillna(table[column])})
        if self.regions and "level" in table and len(table):
            levels, regions = zip(*(self.regions.get(key, key) for key in zip(table["level"], table["name"])))
            table = table.assign(level=levels, name=regions)
        return table

    def release(self) -> Release:
        last = self.last
        if not (self.indicators or self.regions or any(old != new for old, new in self.periods.items())):
            return last
        levels = {old[0]: new[0] for old, new in self.regions.items()}
        groups = {
            levels.get(level, level): names.replace(
                {old[1]: new[1] for old, new in self.regions.items() if old[0] == level}
            )
            for level, names in last.groups.items()
        }
        return replace(
            last.with_series(map(self._published, last.series)),
            periods=tuple(self.periods.get(period, period) for period in last.periods),
            period=self.periods.get(last.period, last.period),
            groups=pd.DataFrame(groups, last.groups.index),
            past_series=tuple(map(self._published, last.past_series)),
            bases={self.periods.get(p, p): self._basis(basis) for p, basis in last.bases.items()},
        )

    def _published(self, published: PublishedSeries) -> PublishedSeries:
        tables = {name: self.table(getattr(published, name)) for name in ("rows", "aggregates", "annual")}
        return replace(published, series=self.series(published.series), **tables)

    def _basis(self, basis: Basis) -> Basis:
        return replace(
            basis,
            definitions={self.indicators.get(name, name): text for name, text in basis.definitions.items()},
            members=tuple((*self.regions.get(key, key), digest) for key, digest in basis.regions.items()),
        )

    def statements(self) -> Iterator[Statement]:
        pairs = [*self.indicators.items(), *((old[1], new[1]) for old, new in self.regions.items())]
        pairs += [(old[0], new[0]) for old, new in self.regions.items()]
        for old, new in dict.fromkeys(pairs):
            if old and new and old != new:
                yield say("renamed", old=old, new=new)
