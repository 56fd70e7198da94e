"""Read strata, PSUs, sampling fractions and weights from person records."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Texts, number_pairs
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.joins.specs import Microdata
from sae_core.data.survey.design import SampleDesign
from sae_core.data.tables.keys import text_order
from sae_core.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class Frame:
    """The design over all periods. PSUs are numbered by their labels, so row order plays no part."""

    table: Table
    spec: Microdata
    stratum_names: Texts
    psu: Integers  # of each person
    stratum: Integers  # of each PSU
    fpc: Floats | None

    @classmethod
    def read(cls, table: Table, spec: Microdata, tiebreak: list[Floats], notes: Notes) -> "Frame":
        stratum, names = _ranked(table, spec.stratum, "stratum")
        if spec.psu:
            psu, psu_stratum, _ = number_pairs(stratum, _ranked(table, spec.psu, "psu")[0])
        else:
            order = np.lexsort([*tiebreak, stratum])
            psu, psu_stratum = np.empty_like(order), stratum[order]
            psu[order] = np.arange(len(order))
        fpc = table.numbers(spec.fpc, notes, "fpc") if spec.fpc else None
        if spec.fpc and fpc is not None:
            table.reject(~(fpc > 0), spec.fpc, "no number above 0", "Correct it.", "fpc")
        return cls(table, spec, names, psu, psu_stratum, fpc)

    def design(self, persons: Integers | slice, notes: Notes) -> tuple[SampleDesign, Integers]:
        """The design of one period, and the lasting number of each of its PSUs."""
        present = np.bincount(own := self.psu[persons], minlength=len(self.stratum)) > 0
        psu, lasting = own if present.all() else (np.cumsum(present) - 1)[own], np.flatnonzero(present)
        stratum, strata = pd.factorize(self.stratum[lasting], sort=True)
        names, fraction = self.stratum_names[strata], np.zeros(len(strata))
        if self.fpc is not None:
            fraction[stratum[psu]] = self.fpc[persons]
            varying = np.unique(stratum[psu][fraction[stratum[psu]] != self.fpc[persons]])
            fraction = np.bincount(stratum) / fraction if (self.fpc > 1).any() else fraction
            for wrong, problem in (
                (varying, "varies within"),
                (fraction > 1, "is below the number of PSUs in"),
            ):
                if len(names[wrong]):
                    raise InputError(
                        f"{self.table.name}: '{self.spec.fpc}' {problem} stratum {listing(names[wrong])}. "
                        "Give each stratum's number of PSUs in the population.",
                        "fpc",
                    )
        design = SampleDesign(psu, stratum, fraction, self.spec.lonely_psu)
        if design.lonely.any() and self.spec.variance_method != "replicates":
            found = (
                f"There is only one PSU in {count(design.lonely.sum(), 'stratum', 'strata')} "
                f"({listing(names[design.lonely])})."
            )
            if design.lonely_rule == "fail":
                raise InputError(
                    f"{found} Merge strata, or choose another rule for 'lonely_psu'.", "lonely_psu"
                )
            notes.info(f"{found} {_LONELY[design.lonely_rule]}")
        return design, lasting


_LONELY = {
    "adjust": "Such a PSU is centred on the overall mean, which errs on the safe side.",
    "certainty": "Such a stratum adds no variance.",
    "average": "Such a stratum adds as much variance as the area's other strata do on average.",
}


def _ranked(table: Table, column: str | None, setting: str) -> tuple[Integers, Texts]:
    if column is None:
        return np.zeros(len(table), np.int64), np.array(["all persons"], object)
    codes, texts = table.coded(column, setting, labelled=False)
    table.reject((texts == "")[codes], column, "no value", "Fill it in, or remove the row.", setting)
    order = text_order(texts)
    return np.argsort(order)[codes], texts[order]


def read_weights(table: Table, spec: Microdata, notes: Notes) -> Floats:
    if spec.weight is None:
        notes.warn("No weight is named, so each person has weight 1.")
        return np.ones(len(table))
    weight = table.numbers(spec.weight, notes, "weight")
    table.reject(~(weight >= 0), spec.weight, "a missing or negative weight", "Correct it.", "weight")
    return weight


def read_replicate_weights(table: Table, spec: Microdata, notes: Notes) -> list[Floats]:
    if spec.variance_method != "replicates" or spec.replicates is None:
        return []
    pattern = re.compile(rf"{re.escape(spec.replicates.prefix.strip())}[_. ]?\d+", re.IGNORECASE)
    columns = [column for column in table.columns if pattern.fullmatch(column) and column != spec.weight]
    if len(columns) < 2:
        raise InputError(
            f"{table.name} has no columns named '{spec.replicates.prefix}' and a number. Correct the prefix.",
            "replicates.prefix",
        )
    weights = [table.numbers(column, notes, "replicates.prefix") for column in columns]
    for column, weight in zip(columns, weights):
        table.reject(np.isnan(weight), column, "a missing weight", "Correct it.", "replicates.prefix")
    return weights
