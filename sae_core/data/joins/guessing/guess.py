"""First guesses at the role of each column, for the user to confirm."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Texts
from sae_core.data.tables.columns.keys import fold, pairs_in_another_form
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import is_period

_AREA = (
    r"area|district|county|comuna|commune|municip\w*|aglomerado|distrito|domain|geo\w*|fips|puma|powiat"
    r"|nuts\d?|lau|dguid"
)
_SMALL_PLACE = r"post ?code|postal|zip\w*|plz|tract|ward|block"
_FEW_COLUMNS = 6
_CODE = r"codes?|id|kod|cod|código|fips|mnemonic|key|コード|코드"
_PERIOD = r"period|year|month|quarter|date|time|wave|rok|okres"
_YEAR, _PART = (
    r"(surv)?year|yr|a[nñ]i?o\d?|année|jahr|rok",
    r"quarter|qtr|trim\w*|quartal|(surv)?mo?nth|m[eê]s|mois|monat",
)
_OF_A_PERSON = r"birth|born|nacimiento|arrival|entry|start|left"
_ERRORS = {
    "se": r"se|stderr|std err\w*|standard error|rmse|sd",
    "moe": r"moe\d*|margin|ci\d*|conf|±",
    "variance": r"var|variance|vardir|psi|mse",
    "cv": r"cv|rse",
}
_LIMITS = {"lower": r"lower\d*|lo\d*|lcl|lb", "upper": r"upper\d*|hi\d*|ucl|ub"}
_SAMPLE_SIZE = r"^n$|^ni$|sample|samp|respondents"
POPULATION = r"labou?r force|economically active|pop\w*|workers"
_GROUP = r"region|province|state|type|group|voivod\w*"
_PARENT = r"region|province|state|statefp|voivod\w*|d[eé]partement|departamento|land"
_UNEMPLOYED = r"unemp\w*|jobless|desocupad\w*|bezrobot\w*"
_INCOME = r"income|eq ?income|ingreso\w*|consumption|expenditure|welfare|earnings|revenu"
_NAME = r"name|label|nazwa|nombre|nom|libellé"
_RATE = r"rate|percent|taux|tasa|taxa|quote|stopa"
_DESIGN = {
    "weight": r"weight|wgt|wt|pw|pwgtp|fact|factor|waga|pondera\w*|peso|poids|gewicht|fex\w*|finalwt",
    "stratum": r"strat\w*|estrato|warstwa",
    "psu": r"psu|cluster|conglomerado|upm",
}


def named(columns: Iterable[str], pattern: str) -> list[str]:
    """The columns whose name has one of the pattern's words."""
    words = re.compile(rf"(?<![^\W_])({pattern})(?![^\W_])", re.IGNORECASE)
    return [c for c in columns if words.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", c))]


def is_error_column(column: str) -> bool:
    return bool(named([column], "|".join([*_ERRORS.values(), *_LIMITS.values(), _SAMPLE_SIZE])))


def error_roles(column: str) -> list[str]:
    """The kinds of error that the column's name suggests."""
    return [role for role, pattern in _ERRORS.items() if named([column], pattern)]


def is_design_column(column: str, survey: Table) -> bool:
    """Also one that the analysis does not name, such as a replicate weight."""
    pattern = rf"({'|'.join(_DESIGN.values())}|fpc|rep\w*)\d*"
    return survey.lookup(column) is not None and bool(named([column], pattern))


def is_period_column(table: Table, column: str) -> bool:
    found = table.lookup(column) or ""
    return bool(named([column], f"{_PERIOD}|mes|ano|trimestre|qtr|round")) or (
        bool(found) and all(map(is_period, filter(None, _distinct(table, found)[:50])))
    )


def _first(*candidates: list[str]) -> str | None:
    return next((found[0] for found in candidates if found), None)


def _distinct(table: Table, column: str) -> Texts:
    return table.coded(column)[1]


def _period(table: Table, area: tuple[str, ...]) -> str | None:
    if len(replace(table, area=area).coded_keys()[1]) == len(table):
        return None
    dated = [
        c
        for c in table.columns[:60]
        if c not in area and 1 < len(v := _distinct(table, c)) < 400 and all(map(is_period, v))
    ]
    return _first(
        named(dated, _PERIOD),
        dated,
        [c for c in named(table.columns, _PERIOD) if len(_distinct(table, c)) > 1],
    )


def year_and_part(table: Table, varying: bool = False) -> list[str] | None:
    """A column of years and one of quarters or months, which make the period together."""

    def holds(column: str, form: str) -> bool:
        return not named([column], _OF_A_PERSON) and all(
            re.fullmatch(form, text) for text in _distinct(table, column)[:100]
        )

    years = [c for c in named(table.columns[:200], _YEAR) if holds(c, r"(19|20)\d\d")]
    parts = [c for c in named(table.columns[:200], _PART) if holds(c, r"[QTM]?0?([1-9]|1[0-2])")]
    if not (years and parts) or (varying and len(_distinct(table, parts[0])) == 1):
        return None
    return [years[0], parts[0]]


def _area(table: Table) -> str:
    columns = [c for c in table.columns[:60] if not named([c], _PERIOD)] or table.columns
    columns = [
        c
        for c in columns
        if not all(map(is_period, _distinct(table, c)[:20])) or named([c], f"{_CODE}|{_AREA}")
    ] or columns
    text = [column for column in columns if not table.is_numeric(column)]
    areas = named(columns, _AREA)
    candidates = next(
        found
        for found in (
            named(areas, _CODE),
            named(text, _CODE),
            areas,
            named(columns, _CODE),
            text,
            columns[:1],
        )
        if found
    )
    return max(candidates, key=lambda column: len(_distinct(table, column)))


def _with_parent(table: Table, area: str) -> tuple[str, ...]:
    """A county's number may start again in each state. Then it takes both to tell the areas apart."""
    if len(_distinct(table, area)) == len(table):
        return (area,)
    for parent in named(table.columns[:60], _PARENT):
        pairs = len(replace(table, area=(parent, area)).coded_keys()[1])
        if (
            parent != area
            and pairs > 1.2 * len(_distinct(table, area))
            and not is_period_column(table, parent)
        ):
            return (parent, area)
    return (area,)


def guess_keys(table: Table, known_areas: Texts | None = None) -> dict[str, Any]:
    """The area and period columns. The area column is the one that has most of the `known_areas`."""
    area = _with_parent(table, _area(table))
    if known_areas is not None:
        known, columns = set(map(fold, known_areas)), table.columns[:60]
        codes = named(columns, _CODE)

        def shared(key: tuple[str, ...]) -> int:
            return max(len(known.intersection(map(fold, keys))) for keys in spellings(key))

        def shared_in_another_form(key: tuple[str, ...]) -> int:
            return max(len(pairs_in_another_form(keys, known_areas.tolist())) for keys in spellings(key))

        def spellings(key: tuple[str, ...]) -> list[list[str]]:
            return [keys[:20_000].tolist() for keys in replace(table, area=key).key_spellings()]

        candidates = [area, *((column,) for column in columns), *pairwise(codes)]
        area = max(candidates, key=shared)
        if 2 * shared(area) < min(len(known), len(table)):
            coded = [key for key in candidates if not table.is_numeric(key[0]) or key[0] in (*codes, *area)]
            area = max([area, *coded], key=lambda key: max(shared(key), shared_in_another_form(key)))
            if not max(shared(area), shared_in_another_form(area)):
                area = candidates[0]
    period = year_and_part(table, varying=True) or _period(table, area)
    return {"area": list(area)} | ({"period": period} if period else {})


def guess_direct(table: Table) -> tuple[dict[str, Any], str]:
    """The settings of a table of direct estimates, and the kind of figure."""
    spec = guess_keys(table)
    numeric = _numeric(table, spec)
    errors = [column for column in numeric if _is_error(table, column)]
    figures = [c for c in numeric if c not in errors and not named([c], f"{_CODE}|{_PERIOD}")]
    figures = [c for c in figures if not all(map(is_period, _distinct(table, c)[:20]))] or figures
    with_error = [c for c in figures if any(error.startswith(_stem(c)) for error in errors)]
    rates = [c for c in with_error or figures if named([_in_words(table, c)], _RATE)]
    estimate = _first(
        named(figures, "direct"),
        [c for c in rates if named([_in_words(table, c)], _UNEMPLOYED)],
        with_error,
        named(figures, "estimate|est|rate|value"),
        rates,
        figures,
    )
    if estimate is None:
        return spec, "percent"
    spec |= {"estimate": estimate} | guess_error(table, spec, estimate)
    effective = named(numeric, "effective|n ?eff|ess")
    if effective and len(spec.keys() & {*_ERRORS, *_LIMITS}) == 0:
        spec["effective_sample_size"] = effective[0]
    if sizes := [column for column in named(numeric, _SAMPLE_SIZE) if column not in effective]:
        spec["sample_size"] = sizes[0]
    return spec, guess_kind(table, estimate)


def _numeric(table: Table, spec: dict[str, Any]) -> list[str]:
    keys = *spec.get("area", ()), *as_names(spec.get("period"))
    return [column for column in table.columns if table.is_numeric(column) and column not in keys]


def _in_words(table: Table, column: str) -> str:
    """With its description, where a second header row gives one."""
    return " ".join([column, *(words for words, name in table.aliases.items() if name == column)])


def _is_error(table: Table, column: str) -> bool:
    return is_error_column(column) or is_acs_margin(column)


def is_acs_margin(column: str) -> bool:
    """As the American Community Survey names them. Its margins are at 90%."""
    return bool(
        re.search(r"^[A-Z]+\d+\w*_\d{3,4}P?M$|^HC\d\d_MOE_|Margin of Error!!|!!Margin of Error", column)
    )


def is_margin(column: str) -> bool:
    interval = "|".join([_ERRORS["moe"], *_LIMITS.values(), "confidence|interval"])
    return is_acs_margin(column) or (bool(named([column], interval)) and not named([column], _ERRORS["se"]))


def _stem(estimate: str) -> str:
    """What the name of its error starts with."""
    return re.sub(r"(?<=\d)(P?)E$|[ _](estimate|est|value|percent|number)$", r"\1", estimate)


def belongs_to_another(table: Table, spec: dict[str, Any], error: str, estimate: str) -> bool:
    """Whether its name ties the error more closely to another figure: 'unemp_rate_se' is not of 'unemp'."""

    def tie(figure: str) -> int:
        stem = _stem(figure)
        found = re.search(rf"(?<![^\W_]){re.escape(stem)}", error, re.IGNORECASE)
        return len(stem) if found and len(stem) > 1 else 0

    figures = [c for c in _numeric(table, spec) if c != error and not _is_error(table, c)]
    return max(map(tie, figures), default=0) > tie(estimate)


def guess_error(table: Table, spec: dict[str, Any], estimate: str, own_only: bool = False) -> dict[str, Any]:
    """The settings for this estimate's error. With `own_only`, only if a name ties the two together."""
    numeric = _numeric(table, spec)
    errors = [column for column in numeric if _is_error(table, column) and column != estimate]
    errors = [column for column in errors if not belongs_to_another(table, spec, column, estimate)]
    own = [c for c in errors if c.startswith(estimate)] or [c for c in errors if _stem(estimate) in c]
    errors = sorted(own, key=len) if own or own_only else errors
    if margins := list(filter(is_acs_margin, errors)):
        return {"moe": margins[0], "moe_level": 0.9}
    if role := next((role for role, pattern in _ERRORS.items() if named(errors, pattern)), None):
        column = named(errors, _ERRORS[role])[0]
        return {role: column} | ({"moe_level": guess_level(column)} if role == "moe" else {})
    if all(named(errors, pattern) for pattern in _LIMITS.values()):
        limits = {role: named(errors, pattern)[0] for role, pattern in _LIMITS.items()}
        return limits | {"moe_level": guess_level(limits["lower"])}
    return {}


def holds_persons(table: Table) -> bool:
    """Many rows for each area, with a weight or a PSU, and no column of errors."""
    columns = table.columns[:200]
    design = named(columns, _DESIGN["psu"]) + [
        c for c in named(columns, _DESIGN["weight"]) if table.is_numeric(c)
    ]
    if not design or named(columns, "|".join(_ERRORS.values())):
        return False
    spec = guess_microdata(table)[0]
    keys = [*spec["area"], *as_names(spec.get("period"))]
    return len(table) > 5 * len(table.cells[keys].drop_duplicates()) and bool(named(spec["area"], _AREA))


def holds_figures(table: Table) -> bool:
    """An estimate and its error, once for each area and period."""
    spec = guess_direct(table)[0]
    keys = [*spec["area"], *as_names(spec.get("period"))]
    has_error = bool(spec.keys() & {*_ERRORS, *_LIMITS}) and not named(
        table.columns, "|".join(_DESIGN.values())
    )
    return has_error and not table.cells.duplicated(keys).any()


def name_column(table: Table, area: Sequence[str]) -> str | None:
    """A column of words that tells the areas apart about as well as their codes do."""
    areas = len(replace(table, area=tuple(area)).coded_keys()[1])
    text = [c for c in table.columns[:60] if c not in area and not table.is_numeric(c)]
    own = [c for c in text if 0.5 * areas < len(_distinct(table, c)) <= areas + 1]
    words = [c for c in own if not all(re.search(r"\d", name) for name in _distinct(table, c)[:20])]
    words = [column for column in words if _is_of_areas(table, area, column)]
    return _first(named(words, _NAME), words)


def _is_of_areas(table: Table, area: Sequence[str], column: str) -> bool:
    """Whether nearly every area has one value in it, and not one for each person."""
    areas, (codes, texts) = replace(table, area=tuple(area)).coded_keys()[0], table.coded(column)
    pairs = pd.unique((areas.astype(np.int64) * len(texts) + codes)[(texts != "")[codes]])
    return len(pairs) <= 1.1 * len(pd.unique(pairs // len(texts)))


def named_as_names(columns: Iterable[str]) -> list[str]:
    """Also as boundary files abbreviate it: LAD23NM."""
    return named(columns, rf"{_NAME}|\w*\dnm")


def guess_level(column: str, otherwise: float = 0.95) -> float:
    """The confidence level, if a column's name gives it."""
    if is_acs_margin(column):
        return 0.9
    named_level = re.search(r"(?<!\d)(90|95|99)(?!\d)", column)
    return int(named_level[1]) / 100 if named_level else otherwise


def guess_kind(table: Table, estimate: str) -> str:
    values = table.parse(estimate).values
    values = values[np.isfinite(values)]
    if not len(values) or values.min() < 0 or named([estimate], "mean|average|income|earnings"):
        return "mean"
    if np.quantile(values, 0.95) <= 1:
        return "proportion"
    return "percent" if np.quantile(values, 0.95) <= 100 else "total"


def guess_subgroups(table: Table, spec: dict[str, Any]) -> list[str]:
    """In a long table of figures, the columns by sex or age that tell an area's rows apart."""
    keys = [*spec["area"], *as_names(spec.get("period"))]
    found = [
        c
        for c in named(table.columns, "sex|gender|sexo|age|edad|płeć|wiek")
        if 1 < len(_distinct(table, c)) < 30
    ]
    return (
        found
        if table.cells.duplicated(keys).any() and not table.cells.duplicated([*keys, *found]).any()
        else []
    )


def guess_descriptions(table: Table, spec: dict[str, Any]) -> dict[str, Any]:
    """The columns of this table that could name, size and group the areas."""
    free = [c for c in table.columns[:100] if c not in (spec["area"][-1], table.file_column, *spec.values())]
    text = [column for column in free if not table.is_numeric(column)]
    areas = len(replace(table, area=tuple(spec["area"])).coded_keys()[1])
    found = {
        "label": _first([c for c in named(text, _NAME) if _is_of_areas(table, spec["area"], c)])
        or name_column(table, spec["area"]),
        "population": _first(
            [c for c in named(free, POPULATION) if c not in text and not named([c], "rate|share|density")]
        ),
        "groups": [
            c
            for c in named([*text, *named(free, "region")], _GROUP)
            if 1 < len(_distinct(table, c)) <= areas / 2 and _is_of_areas(table, spec["area"], c)
        ][:1],
    }
    return {role: column for role, column in found.items() if column}


def is_register_of_counts(table: Table, spec: dict[str, Any]) -> bool:
    """Of a table with several rows for an area: each row is a smaller place, and holds only whole numbers."""
    keys = (*spec["area"], *as_names(spec.get("period")))
    free = [column for column in table.columns[:60] if column not in keys]
    places = [c for c in free if not table.is_numeric(c) or named([c], _SMALL_PLACE)]
    figures = [np.nan_to_num(table.parse(column).values) for column in free if column not in places]
    areas = len(_distinct(table, spec["area"][-1]))
    has_places = any(len(_distinct(table, column)) > areas for column in places)
    return has_places and bool(figures) and all((values == values.round()).all() for values in figures)


def guess_replicates(table: Table) -> dict[str, str]:
    numbered = Counter(m[1] for c in table.columns if (m := re.fullmatch(r"(.*\D)\d+", c)))
    prefix, number = next(iter(numbered.most_common(1)), ("", 0))
    return {"prefix": prefix} if number >= 10 and re.search("w|rep", prefix, re.IGNORECASE) else {}


def guess_bands(table: Table, column: str) -> list[float]:
    """Where bands might start, if the column has too many numbers to be categories."""
    if not table.is_numeric(column) or len(_distinct(table, column)) <= 14:
        return []
    if named([column], "age|edad|wiek|alter|agep"):
        return [25, 55]
    return sorted({float(f"{cut:.2g}") for cut in np.nanquantile(table.parse(column).values, [1 / 3, 2 / 3])})


def guess_microdata(table: Table) -> tuple[dict[str, Any], str]:
    """The settings of a table of persons, and the kind of figure."""
    columns = table.columns[:200]
    prefix = guess_replicates(table).get("prefix")
    columns = [c for c in columns if not (prefix and re.fullmatch(rf"{re.escape(prefix)}\d+", c))]
    spec: dict[str, Any] = {role: _first(named(columns, pattern)) for role, pattern in _DESIGN.items()}
    spec["period"] = year_and_part(table) or _first(
        [c for c in named(columns, _PERIOD) if len(_distinct(table, c)) > 1]
    )
    taken = {table.file_column, *(name for role in spec.values() for name in as_names(role))}
    free = [column for column in columns if column not in taken] or columns
    words = [c for c in free if not table.is_numeric(c) and 1 < len(_distinct(table, c)) <= len(table) / 3]
    places = named(free, f"{_AREA}|{_GROUP}") or words or free
    spec["area"] = list(_with_parent(table, max(places, key=lambda column: len(_distinct(table, column)))))
    numeric = [c for c in free if table.is_numeric(c) and c not in places and not named([c], _CODE)]
    binary = [column for column in numeric if set(_distinct(table, column)) <= {"0", "1", ""}]
    status = named([column for column in free if column not in numeric], "status|activity|employment")
    amounts = [c for c in named(numeric, _INCOME) if c not in binary]
    outcome = _first(
        named(binary, _UNEMPLOYED),
        [] if named(status, "status") else amounts,
        status,
        binary,
        numeric[::-1] if len(numeric) < _FEW_COLUMNS else [],  # among many, any pick would be a bad guess
    )
    if outcome in amounts:
        spec["household_size"] = _first(named(numeric, "hh ?size|household size|members"))
    spec["outcome"] = outcome
    if outcome in status:
        levels = _distinct(table, outcome).tolist()
        spec["outcome"] = {"column": outcome, "values": (jobless := named(levels, _UNEMPLOYED))}
        if jobless and (working := named(levels, "employed|working")):
            spec["denominator"] = {"column": outcome, "values": working + jobless}
    elif outcome and named([outcome], _UNEMPLOYED):
        spec["denominator"] = _first(named(binary, "labou?r force|active|lf"))
    if prefix:
        spec |= {"variance": "replicates", "replicates": {"prefix": prefix}}
    return {
        role: value for role, value in spec.items() if value
    }, "percent" if outcome in binary + status else "mean"


def guess_cells(table: Table, survey: Table, known_areas: Texts | None) -> dict[str, Any]:
    """The settings of a table of populations by cell."""
    spec = guess_keys(table, known_areas)
    free = [
        column for column in table.columns if column not in (*spec["area"], *as_names(spec.get("period")))
    ]
    by = [c for c in free if survey.lookup(c)] or [c for c in free if not table.is_numeric(c)]
    numeric = [column for column in free if column not in by and table.is_numeric(column)]
    population = _first(named(numeric, f"persons|people|count|{POPULATION}"), numeric)
    return spec | {"by": by} | ({"population": population} if population else {})
