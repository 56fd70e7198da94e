"""Settings that are accepted, and can have no effect beside the others. Each gets a warning."""

from collections.abc import Iterator

from sae_core.base.problems import Notes
from sae_core.data.areas.census import CensusRecords
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.specs import Census, Direct, Microdata
from sae_core.data.survey.statistics import WITH_LINE
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import plain_name

Idle = Iterator[tuple[str, str]]  # a setting, and why it has no effect


def warn_of_idle_settings(inputs: Inputs, census: CensusRecords | None, notes: Notes) -> None:
    survey, *others = inputs.tables().values()
    for key, reason in _of_survey(inputs):
        notes.warn(f"{survey.name}: '{key}' has no effect, since {reason}.")
    for spec in others:
        if spec.period and not survey.period:
            notes.warn(f"{spec.name}: 'period' has no effect, since the survey has no period.")
    if inputs.census and census:
        for key, reason in _of_census(inputs.census, census):
            notes.warn(f"{census.name}: '{key}' has no effect, since {reason}.")
    for indicator in inputs.indicator:
        for key, reason in _of_indicator(inputs.of_indicator(indicator.name)):
            if getattr(indicator, key) is not None:
                notes.warn(f"Indicator '{indicator.name}': '{key}' has no effect, since {reason}.")
    banded = {plain_name(c) for c in (*inputs.subgroup_columns(), *(inputs.cells.by if inputs.cells else ()))}
    margins = inputs.microdata.calibrated_to if inputs.microdata else ()
    banded |= {plain_name(column) for margin in margins for column in as_names(margin)}
    for column in inputs.bands:
        if plain_name(column) not in banded:
            notes.warn(f"The 'bands' of '{column}' have no effect, since it makes no subgroups or cells.")


def _of_survey(inputs: Inputs) -> Idle:
    """What the indicators inherit is idle only if none of them uses it."""
    each = [dict(_of_indicator(inputs.of_indicator(indicator.name))) for indicator in inputs.indicator]
    each = each or [dict(_of_indicator(inputs))]
    for key, reason in each[0].items():
        given = getattr(inputs.direct or inputs.microdata, key)
        if key != "variance" and given is not None and all(key in idle for idle in each):
            yield key, reason
    if inputs.microdata:
        yield from _of_design(inputs.microdata)


def _of_indicator(inputs: Inputs) -> Idle:
    """Those that an indicator may state, and that would be idle if it did."""
    spec = inputs.direct or inputs.microdata
    if isinstance(spec, Direct) and not (spec.moe or spec.lower):
        yield "moe_level", "the error is not given as a margin or an interval"
    if isinstance(spec, Microdata):
        yield "variance", "all indicators share the survey's design"
        if spec.statistic not in WITH_LINE:
            yield "line", "the statistic is not a poverty rate or gap"


def _of_census(spec: Census, census: CensusRecords) -> Idle:
    if spec.periods_across:
        yield "periods_across", "a census has no periods"
    if spec.areas_across:
        yield "areas_across", "a census has a row for each household"
    if spec.types:
        yield "types", "a census's columns take the types that the survey's have"
    if spec.last_row and len(census.area) > spec.last_row:
        yield "last_row", "a large census is read to its end"


def _of_design(spec: Microdata) -> Idle:
    def changed(*keys: str) -> list[str]:
        return [key for key in keys if getattr(spec, key) != Microdata.model_fields[key].default]

    if spec.variance_method == "replicates":
        for key in changed("fpc", "second_stage", "lonely_psu", "bootstrap", "bootstrap_replicates"):
            yield key, "the replicate weights give the variance"
    elif spec.variance_method != "bootstrap":
        for key in changed("bootstrap_replicates"):
            yield key, "the variance is not by bootstrap"
    if spec.variance_method != "replicates" and not spec.fpc:
        for key in changed("bootstrap"):
            yield key, "the kinds of bootstrap differ only with a finite population correction"
    if spec.replicates and spec.replicates.id and not spec.replicates.file:
        yield "id", "the replicate weights have no file of their own"
