"""What it does to an error that the weights were scaled to known totals (Deville and Särndal 1992).

An area's estimate then has the error of the total of s − w x'B. Here s are the area's scores, x marks each
person's classes, and B is the slope of the one on the other. These residuals are not 0 outside the area, so
they are never formed: their variance is multiplied out into that of s and terms in B.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.data.survey.design import Crossing, SampleDesign

Slopes = Any  # areas × classes: sparse for one margin, and dense for several
_RAKING_ROUNDS = 20


def _sums(values: Floats, row: Integers, rows: int, classes: Integers, width: int) -> sparse.csr_array:
    """Rows × classes, from each person's classes as margins × persons."""
    parts = []
    for margin in classes:
        # Persons are put in order of class and then of row, which takes two counts and no comparisons.
        order = np.argsort(margin.astype(np.min_scalar_type(width)), kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(margin, minlength=width)))
        parts.append(sparse.csc_array((values[order], row[order], starts), (rows, width)).tocsr())
        parts[-1].sum_duplicates()
    return sum(parts[1:], parts[0])


def _dense_sums(values: Floats, row: Integers, rows: int, classes: Integers, width: int) -> Floats:
    places = row.astype(np.int64) * width
    return np.reshape(
        sum(np.bincount(places + margin, values, rows * width) for margin in classes), (rows, width)
    )


def _row_products(left: Any, right: Any) -> Floats:
    return np.asarray((left * right).sum(1)).ravel()


@dataclass(frozen=True, eq=False)
class ClassTotals:
    """The weights by class, in the units of one stage of the design."""

    design: SampleDesign
    of_units: sparse.csr_array  # units × classes

    @cached_property
    def _of_strata(self) -> sparse.csr_array:
        each = np.arange(len(self.design.stratum))
        shape = len(self.design.size), len(each)
        return sparse.csr_array((np.ones(len(each)), (self.design.stratum, each)), shape) @ self.of_units

    @cached_property
    def _scaled(self) -> sparse.csr_array:
        return sparse.diags_array(self.design.scale[self.design.stratum]) @ self.of_units

    @cached_property
    def _squares(self) -> sparse.csr_array:
        return self.of_units.T.tocsr() @ self._scaled

    def change_of_variance(self, crossing: Crossing, parts: Floats, slopes: Slopes) -> Floats:
        """From the variance of the `parts`' totals to that of the residuals, in strata of several units."""
        design, areas = self.design, crossing.areas
        scores = sparse.csr_array(
            (parts, (crossing.part_area, crossing.part_psu)), (areas, len(design.stratum))
        )
        layers = sparse.csr_array(
            (np.bincount(crossing.part_layer, parts), (crossing.layer_area, crossing.layer_stratum)),
            (areas, len(design.size)),
        )
        fitted, scale = slopes @ self._of_strata.T, divide(design.scale, design.size, 0)
        centring = (fitted * fitted) @ scale - 2 * ((layers * fitted) @ scale)
        squares = _row_products(slopes @ self._squares, slopes) - 2 * _row_products(
            scores @ self._scaled, slopes
        )
        return squares - centring

    def lonely_variance(self, crossing: Crossing, parts: Floats, slopes: Slopes) -> Floats:
        """Of the PSUs that are alone in their strata. The residuals' overall mean is 0."""
        design = self.design
        lonely = np.flatnonzero(design.lonely[design.stratum])
        shape = crossing.areas, len(design.stratum)
        scores = sparse.csc_array((parts, (crossing.part_area, crossing.part_psu)), shape)[:, lonely]
        residuals = slopes @ self.of_units[lonely].T - scores
        return (residuals * residuals) @ (1 - design.fraction[design.stratum[lonely]])

    def fitted(self, area: Integers, unit: Integers, slopes: Slopes) -> Floats:
        """What the slopes of each of these areas predict for the unit beside it."""
        held = self.of_units[unit].tocoo()
        return np.bincount(held.row, held.data * slopes[area[held.row], held.col], len(unit))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Of one period. It covers everyone with a weight, whatever they answered and wherever they live."""

    classes: Integers  # margins × persons; no two margins share a number
    weight: Floats
    design: SampleDesign  # of these persons
    second_design: SampleDesign | None = None
    replicate_weights: tuple[Floats, ...] = ()  # of the first persons, who are those with an area

    @cached_property
    def width(self) -> int:
        return int(self.classes.max(initial=0)) + 1

    def _class_totals(self, design: SampleDesign, weight: Floats) -> ClassTotals:
        return ClassTotals(design, _sums(weight, design.psu, len(design.stratum), self.classes, self.width))

    @cached_property
    def first_stage(self) -> ClassTotals:
        return self._class_totals(self.design, self.weight)

    @cached_property
    def second_stage(self) -> ClassTotals:
        assert self.second_design
        sampled = self.design.fraction[self.design.stratum[self.design.psu]]
        return self._class_totals(self.second_design, np.sqrt(sampled) * self.weight)

    def totals(self, weight: Floats, classes: Integers) -> Floats:
        return np.sum([np.bincount(margin, weight, self.width) for margin in classes], 0)

    @cached_property
    def _inverse(self) -> Any:
        """Of Σ w x x'. Each margin adds up to everyone, so classes that follow from others are dropped."""
        totals = self.totals(self.weight, self.classes)
        if len(self.classes) == 1:
            return sparse.diags_array(divide(1, totals, 0))
        from scipy.linalg import lapack

        scale = divide(1, np.sqrt(totals), 0)
        products = sum(
            _dense_sums(self.weight, margin, self.width, self.classes, self.width) for margin in self.classes
        )
        root, order, rank, _ = lapack.dpstrf(scale[:, None] * products * scale, tol=1e-10)
        kept, upper = order[:rank] - 1, np.triu(lapack.dpotri(root[:rank, :rank])[0])
        inverse = np.zeros((self.width, self.width))
        inverse[np.ix_(kept, kept)] = upper + np.triu(upper, 1).T
        return scale[:, None] * inverse * scale

    def slopes(self, scores: Floats, area: Integers, areas: int, classes: Integers) -> Slopes:
        """`classes` are those of the persons with these scores."""
        if areas * self.width > 4 * len(scores):
            return _sums(scores, area, areas, classes, self.width) @ self._inverse
        sums = _dense_sums(scores, area, areas, classes, self.width)
        return (sums if len(classes) > 1 else sparse.csr_array(sums)) @ self._inverse

    def drift(self, factors: Floats) -> Floats:
        """How far the classes' totals stray under factors on the PSUs: replicates × classes."""
        return (self.first_stage.of_units.T @ (factors - 1)).T

    @cached_property
    def supplied_drift(self) -> Floats:
        """The same under the supplied weights. It is 0 if the office has calibrated each replicate."""
        persons = len(self.replicate_weights[0])
        marks = _sums(np.ones(persons), np.arange(persons), persons, self.classes[:, :persons], self.width).T
        return np.array([marks @ (weights - self.weight[:persons]) for weights in self.replicate_weights])

    def raked(self, weight: Floats, classes: Integers, totals: Floats) -> Floats:
        """Other weights, scaled to these totals as far as they reach each class."""
        for margin in list(classes) * (_RAKING_ROUNDS if len(classes) > 1 else 1):
            weight = weight * divide(totals, np.bincount(margin, weight, self.width), 0)[margin]
        return weight
