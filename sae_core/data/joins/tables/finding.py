"""Sort an analysis's series into tables, and say why any cannot form one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from sae_core.base.aside import set_aside
from sae_core.base.problems import Notes, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.data.areas.tabulation import Tabulation
from sae_core.data.joins.assemble import Joined
from sae_core.data.joins.tables.of_figures import Identity, related_figures, tabulate_figures
from sae_core.data.joins.tables.of_persons import counts_persons, related_indicators, tabulate_persons
from sae_core.data.joins.tables.shared import NoTable, lead_of

Family = Mapping[Series, AreaData]
Tabulate = Callable[[Family, Notes], Tabulation]


def with_tables(joined: Joined, data: Family) -> dict[Series, AreaData]:
    """Each series' data, with its table or with a note on why it has none."""
    tabled, groups = dict(data), list(_groups(joined, data)) if len(data) > 1 else []
    for names, tabulate in groups:
        family, notes, table = (
            {s: of_series for s, of_series in data.items() if s.indicator in names},
            Notes(),
            None,
        )
        if len(family) == 1:
            continue
        try:
            table = tabulate(family, notes)
        except NoTable as reason:
            what = f"The series of {listing(names)}" if names[0] else "The subgroups"
            notes.add("info", f"{what} need not add up: they form no table, because {reason}.", topic="table")
        tabled |= {
            s: set_aside(replace(of_series, table=table, notes=(*of_series.notes, *notes)), len(data))
            for s, of_series in family.items()
        }
    return tabled


def _groups(joined: Joined, data: Family) -> Iterator[tuple[list[str], Tabulate]]:
    names, grouped = list(dict.fromkeys(series.indicator for series in data)), set[str]()
    if persons := joined.persons:
        counting = [n for n in names if counts_persons(persons.outcomes(n, joined.inputs.of_indicator(n)))]
        for group in related_indicators(joined, counting):
            grouped.update(group)
            yield group, partial(tabulate_persons, joined)
    else:
        everyone = {series.indicator: of_series for series, of_series in data.items() if not series.selection}
        for identities in related_figures(everyone):
            grouped.update(identities)
            yield list(identities), partial(_of_figures, joined, identities)
    for name in (name for name in names if name not in grouped):
        yield [name], _refuse


def _of_figures(joined: Joined, identities: dict[str, Identity], family: Family, notes: Notes) -> Tabulation:
    return tabulate_figures(joined, family, identities)


def _refuse(family: Family, notes: Notes) -> Tabulation:
    lead_of(family)
    raise NoTable("they do not count persons")
