"""All the settings that name a column which the files lack, so that they can be mended at once."""

from collections.abc import Iterator

from sae_core.analysis.description import Analysis
from sae_core.base.problems import InputError
from sae_core.data.areas.covariates import Term
from sae_core.data.joins.census import HOUSEHOLDS
from sae_core.data.joins.specs import ERRORS
from sae_core.data.tables.conditions import columns_of
from sae_core.data.tables.selection import keyed, reshaped
from sae_core.data.tables.spec import Read, TableSpec, as_names
from sae_core.data.tables.table import Table

_ROLES = (
    "area",
    "period",
    "estimate",
    *ERRORS,
    "upper",
    "sample_size",
    "weight",
    "stratum",
    "psu",
    "fpc",
    "imputation",
    "household_size",
    "by",
)
_DERIVED = ("sample_size", "n", "population", "rows")


def _own_columns(spec: TableSpec) -> Iterator[tuple[str, str]]:
    given = spec.to_dict()
    for role in (role for role in _ROLES if role in given and (role != "variance" or "estimate" in given)):
        yield from ((role, name) for name in as_names(getattr(spec, role)))
    yield from (
        (role, c) for role in ("outcome", "denominator") if given.get(role) for c in columns_of(given[role])
    )
    yield from (("calibrated_to", c) for margin in given.get("calibrated_to", ()) for c in as_names(margin))
    yield from ((role, name) for role in ("where", "subpopulation") for name in given.get(role, ()))


def _shaped(table: Table, spec: TableSpec) -> Table:
    table = reshaped(table, spec)
    try:
        return keyed(table, spec)
    except InputError:
        return table


def broken_settings(analysis: Analysis, read: Read) -> list[str]:
    """Empty if a file cannot be read at all."""
    try:
        read_as = [(spec, read(spec.file, spec.reading())) for spec in analysis.tables().values()]
    except InputError:
        return []
    tables = [(spec, table, _shaped(table, spec)) for spec, table in read_as]
    faults = [
        f"{table.name} lacks '{name}', which is set as '{role}'."
        for spec, table, shaped in tables
        for role, name in _own_columns(spec)
        if not (table.lookup(name) or shaped.lookup(name))
    ]

    def exists(name: str) -> bool:
        if analysis.census and name.endswith(("(census)", HOUSEHOLDS)):
            return True
        if "/" in name and all(exists(part.strip()) for part in name.split("/", 1)):
            return True
        return name in _DERIVED or any(t.lookup(name.removeprefix(f"{t.name}:").strip()) for *_, t in tables)

    shared = [
        *(
            (f"as '{role}'", name)
            for role in ("label", "population")
            for name in as_names(getattr(analysis, role))
        ),
        *(("under 'groups'", name) for name in analysis.groups),
        *(("under 'subgroups'", name) for name in analysis.subgroup_columns()),
        *(("for the smoothing", name) for name in analysis.smoothing.covariates),
        *(
            (f"as a covariate of '{model.name}'", name)
            for model in analysis.model
            for name in getattr(model.options(), "covariates", None) or ()
        ),
    ]
    columns = ((use, Term.parse(name, exists).column) for use, name in shared)
    faults += [f"No file has '{name}', which is set {use}." for use, name in columns if not exists(name)]
    return list(dict.fromkeys(faults))
