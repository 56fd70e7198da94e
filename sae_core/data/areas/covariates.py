"""From covariate names to a checked model matrix. Names are parsed, never evaluated."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.data import AreaData

_MOST_LEVELS = 500
_FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Mask], str]] = {
    "log": (np.log, lambda x: x <= 0, "above 0"),
    "sqrt": (np.sqrt, lambda x: x < 0, "of 0 or more"),
    "logit": (lambda x: np.log(x / (1 - x)), lambda x: (x <= 0) | (x >= 1), "between 0 and 1"),
}
FUNCTION_NAMES = (*_FUNCTIONS, "factor")


@dataclass(frozen=True)
class Term:
    text: str
    column: str
    function: str = ""

    @classmethod
    def parse(cls, text: str, exists: Callable[[str], bool]) -> "Term":
        call = re.fullmatch(rf"\s*({'|'.join(FUNCTION_NAMES)})\s*\((.+)\)\s*", text)
        return cls(text, text) if not call or exists(text) else cls(text, call[2].strip(), call[1])

    def values(self, columns: Columns, describe: Callable[[Mask], str], notes: Notes) -> Floats | Texts:
        """Numbers, or the levels of a factor."""
        if self.function == "factor" or not (self.function or columns.is_numeric(self.column, "covariates")):
            return columns.categories(self.column, "covariates", notes)
        values = columns.numbers(self.column, notes, "covariates")
        if not self.function:
            return values
        function, outside, domain = _FUNCTIONS[self.function]
        if self.function == "logit" and (values > 1).any() and not (values > 100).any():
            notes.info(f"{self.text}: '{self.column}' exceeds 1, so it is taken as a percentage.")
            values = values / 100
        if outside(values).any():
            raise InputError(
                f"{self.text} needs values {domain}, which '{self.column}' does not have in "
                f"{describe(outside(values))}. Use '{self.column}' as it is, or correct those values.",
                "covariates",
            )
        return function(values)


@dataclass(frozen=True, eq=False)
class Design:
    matrix: Floats  # a row for every row of the data; zero where it is not complete
    names: tuple[str, ...]
    complete: Mask  # rows that can be predicted
    fitted: Mask  # complete rows that enter the fit

    @property
    def is_indicator(self) -> Mask:
        """By column: whether the sample has only 0 and 1 in it."""
        return np.isin(self.matrix[self.fitted], (0, 1)).all(0)

    def orthogonal(self) -> tuple[Floats, Floats]:
        """A well-conditioned matrix with the same span, and the map from its coefficients to ours."""
        triangle = np.asarray(np.linalg.qr(self.matrix[self.fitted], mode="r"))
        back = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]) * np.sqrt(self.fitted.sum())
        return self.matrix @ back, back


def covariate_choices(columns: Columns) -> list[str]:
    """Each column, and then the functions that its values allow."""
    names, derived = columns.names(), []
    for name in filter(columns.is_numeric, names):
        try:
            values = columns.numbers(name, Notes())
        except InputError:
            continue
        allowed = [function for function, (_, outside, _) in _FUNCTIONS.items() if not outside(values).any()]
        allowed += ["factor"] if len(pd.unique(values)) <= min(60, len(values) / 3) else []
        derived += [f"{function}({name})" for function in allowed]
    return names + derived


def is_missing(values: Floats | Texts) -> Mask:
    return values == "" if values.dtype == object else np.isnan(values)


def covariate_values(data: AreaData, covariates: Sequence[str], notes: Notes) -> dict[str, Floats | Texts]:
    terms = [Term.parse(text, data.columns.has) for text in covariates]
    return {term.text: term.values(data.columns, data.rows.describe, notes) for term in terms}


def area_design(
    data: AreaData,
    covariates: Sequence[str],
    observed: Mask,
    notes: Notes,
    intercept: bool = True,
    otherwise: str = "",
    by_period: bool = False,
) -> Design:
    """The model matrix of an area-level model that is fitted to the `observed` rows.

    `otherwise` says what happens to an area that lacks a covariate, if it still gets an estimate. With
    `by_period`, each period has a level of its own.
    """

    def report(rows: Mask, reason: str) -> None:
        if otherwise:
            data.rows.note(notes, "warning", rows & data.listed, f"{reason}, so {otherwise} for {{areas}}.")
        else:
            data.rows.blank(notes, rows & data.listed, reason)

    values = covariate_values(data, covariates, notes)
    if by_period:
        periods = np.array(data.rows.periods, object)[data.rows.period]
        values = {"survey period" if "period" in values else "period": periods, **values}
    return build_design(values, observed, report, intercept)


def build_design(
    values: dict[str, Floats | Texts],
    observed: Mask,
    report: Callable[[Mask, str], None],
    intercept: bool = True,
    unit: str = "area",
) -> Design:
    """`report` is told of rows that cannot be predicted, and why."""
    complete = np.ones(len(observed), bool)
    for name, column in values.items():
        report(is_missing(column), f"'{name}' is missing")
        complete &= ~is_missing(column)
    fitted = observed & complete
    blocks = {"intercept": np.ones(len(observed))} if intercept else {}
    term_of = {"intercept": "the intercept"}
    spans_constant = intercept
    for name, column in values.items():
        if column.dtype != object:
            blocks[name], term_of[name] = column, f"'{name}'"
            continue
        levels = _levels(name, column[fitted])
        unseen = complete & ~pd.Index(column).isin(levels)
        new = listing([f"'{level}'" for level in pd.unique(column[unseen])])
        report(unseen, f"The level {new} of '{name}' does not occur in the sample")
        complete &= ~unseen
        for level in levels[spans_constant:]:
            blocks[f"{name}: {level}"], term_of[f"{name}: {level}"] = column == level, f"'{name}'"
        spans_constant = True
    if not blocks:
        raise InputError("A model without an intercept needs at least one covariate.", "covariates")
    if not observed.any():
        raise InputError(
            f"No {unit} has an estimate with a usable variance. Check the survey's columns.", "method"
        )
    if fitted.sum() <= len(blocks):
        raise InputError(
            f"There are {count(len(blocks), 'coefficient')} ({listing(list(blocks), most=6)}) and only "
            f"{count(fitted.sum(), unit)} with a usable estimate and all covariates. "
            f"The model needs more {unit}s than coefficients: remove covariates.",
            "covariates",
        )
    matrix = np.column_stack(list(blocks.values())).astype(float)
    matrix[~complete] = 0
    _check_rank(matrix[fitted], [term_of[name] for name in blocks])
    return Design(matrix, tuple(blocks), complete, fitted)


def _levels(name: str, column: Texts) -> list[str]:
    """The commonest level first, as the reference. Names play no part, so renaming changes nothing."""
    codes, levels = pd.factorize(column)
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"'{name}' is text with {len(levels):,} different values, too many for a factor. "
            "Choose a broader grouping.",
            "covariates",
        )
    return list(levels[np.argsort(-np.bincount(codes), kind="stable")])


def _check_rank(matrix: Floats, terms: list[str]) -> None:
    lengths = np.linalg.norm(matrix, axis=0)
    triangle = np.asarray(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-7)
    if not len(dependent):
        return
    first = dependent[0]
    weights = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
    others = list(dict.fromkeys(term for term, weight in zip(terms, weights) if abs(weight) > 1e-6))
    if others in ([], ["the intercept"]):
        problem = "has the same value throughout the sample. Remove it"
    else:
        problem = f"is an exact combination of {listing(others)}. Remove one of them"
    raise InputError(f"The covariate {terms[first]} {problem}.", "covariates")
