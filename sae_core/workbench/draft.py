"""An analysis while it is being edited. It has the keys of an analysis file, and may be incomplete."""

from typing import Any, TypedDict

# The keys of these depend on a kind of table or on a method, whose settings class gives them.
TableDraft = dict[str, Any]
ModelDraft = dict[str, Any]


class SmoothingDraft(TypedDict, total=False):
    method: str
    covariates: list[str]
    apply: str
    pool: str


class ChecksDraft(TypedDict, total=False):
    reliability: str | list[float]
    period: str
    bias_scale: str
    wald_variance: str
    split: bool
    priors: bool


class PublishDraft(TypedDict, total=False):
    model: str
    suppress: str
    round: int
    decimals: int
    after: str
    revise: int | str
    language: str
    wording: str
    office: dict[str, str]
    date: str
    level: float


class QuestionsDraft(TypedDict, total=False):
    threshold: float | str | dict[str, float | str]
    ranks: bool
    plan: dict[str, float]


class Draft(TypedDict, total=False):
    format: int
    title: str
    subject: str
    credit: str
    simulated: bool
    kind: str
    label: str
    population: str
    groups: list[str]
    leave_out: list[str]
    period_order: list[str]
    redesigned: list[str]
    subgroups: list[str | list[str]]
    bands: dict[str, list[float]]
    labels: dict[str, dict[str, str]]
    indicator: list[TableDraft]
    seed: int
    direct: TableDraft
    microdata: TableDraft
    cells: TableDraft
    census: TableDraft
    auxiliary: list[TableDraft]
    neighbours: str | TableDraft
    boundaries: TableDraft
    smoothing: SmoothingDraft
    model: list[ModelDraft]
    checks: ChecksDraft
    benchmark: TableDraft
    publish: PublishDraft
    questions: QuestionsDraft


def remove_entry(entries: list[Any], entry: object) -> None:
    """By identity, so that a second click on one button removes nothing more."""
    entries[:] = [other for other in entries if other is not entry]
