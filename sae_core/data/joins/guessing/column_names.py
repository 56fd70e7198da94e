"""What a column's name suggests that it holds."""

import re
from collections.abc import Iterable

from sae_core.base.arrays import Texts
from sae_core.data.tables.table import Table

AREA = (
    r"area|district|county|comuna|commune|municip\w*|aglomerado|distrito|domain|geo\w*|fips|puma|powiat"
    r"|nuts\d?|lau|dguid"
)
CODE = r"codes?|id|kod|cod|código|fips|mnemonic|key|コード|코드"
PERIOD = r"period|year|month|quarter|date|time|wave|rok|okres"
ERRORS = {
    "se": r"se|stderr|std err\w*|standard error|rmse|sd",
    "moe": r"moe\d*|margin|ci\d*|conf|±",
    "variance": r"var|variance|vardir|psi|mse",
    "cv": r"cv|rse",
}
LIMITS = {"lower": r"lower\d*|lo\d*|lcl|lb", "upper": r"upper\d*|hi\d*|ucl|ub"}
SAMPLE_SIZE = r"^n$|^ni$|sample|samp|respondents"
POPULATION = r"labou?r force|economically active|pop\w*|workers"
GROUP = r"region|province|state|type|group|voivod\w*"
UNEMPLOYED = r"unemp\w*|jobless|desocupad\w*|bezrobot\w*"
NAME = r"name|label|nazwa|nombre|nom|libellé"
DESIGN = {
    "weight": r"weight|wgt|wt|pw|pwgtp|fact|factor|waga|pondera\w*|peso|poids|gewicht|fex\w*|finalwt",
    "stratum": r"strat\w*|estrato|warstwa",
    "psu": r"psu|cluster|conglomerado|upm",
}


def named(columns: Iterable[str], pattern: str) -> list[str]:
    """The columns whose name has one of the pattern's words."""
    words = re.compile(rf"(?<![^\W_])({pattern})(?![^\W_])", re.IGNORECASE)
    return [c for c in columns if words.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", c))]


def first_of(*candidates: list[str]) -> str | None:
    return next((columns[0] for columns in candidates if columns), None)


def distinct(table: Table, column: str) -> Texts:
    return table.coded(column)[1]


def is_error_column(column: str) -> bool:
    return bool(named([column], "|".join([*ERRORS.values(), *LIMITS.values(), SAMPLE_SIZE])))


def error_roles(column: str) -> list[str]:
    """The kinds of error that the column's name suggests."""
    return [role for role, pattern in ERRORS.items() if named([column], pattern)]


def is_design_column(column: str, survey: Table) -> bool:
    """Also one that the analysis does not name, such as a replicate weight."""
    pattern = rf"({'|'.join(DESIGN.values())}|fpc|rep\w*)\d*"
    return survey.lookup(column) is not None and bool(named([column], pattern))


def is_acs_margin(column: str) -> bool:
    """As the American Community Survey names them. Its margins are at 90%."""
    return bool(
        re.search(r"^[A-Z]+\d+\w*_\d{3,4}P?M$|^HC\d\d_MOE_|Margin of Error!!|!!Margin of Error", column)
    )


def is_margin(column: str) -> bool:
    interval = "|".join([ERRORS["moe"], *LIMITS.values(), "confidence|interval"])
    return is_acs_margin(column) or (bool(named([column], interval)) and not named([column], ERRORS["se"]))


def guess_statistic(column: str) -> str | None:
    """One that does not add up over areas. A share below the median does."""
    if named([column], "below|under|above|over|share|rate|percent|pct"):
        return None
    patterns = {"median": r"m[eé]dian[aeo]?|mediaan|p50", "gini": "gini"}
    return next((name for name, pattern in patterns.items() if named([column], pattern)), None)


def named_as_names(columns: Iterable[str]) -> list[str]:
    """Also as boundary files abbreviate it: LAD23NM."""
    return named(columns, rf"{NAME}|\w*\dnm")


def guess_level(column: str, otherwise: float = 0.95) -> float:
    """The confidence level, if a column's name gives it."""
    if is_acs_margin(column):
        return 0.9
    named_level = re.search(r"(?<!\d)(90|95|99)(?!\d)", column)
    return int(named_level[1]) / 100 if named_level else otherwise
