"""Read the classes to whose totals the weights are already calibrated."""

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, number_pairs
from sae_core.base.problems import InputError, Notes, count
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.subgroups import levels_of
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table, plain_name

_MOST_CLASSES = 3000  # of several margins together, whose products are inverted
_FEWEST_RECORDS, _FEW_RECORDS = 2, 10  # in the average class


def read_margins(table: Table, inputs: Inputs, weighted: Mask | None = None) -> list[Integers]:
    """For each margin, each row's class. A row that is `weighted` must have one."""
    assert inputs.microdata
    margins = []
    for entry in inputs.microdata.calibrated_to:
        classes = np.zeros(len(table), int)
        for column in as_names(entry):
            codes, levels = (
                levels_of(table, column, inputs.bands, "calibrated_to")
                if plain_name(column) in map(plain_name, inputs.bands)
                else table.categories(column, "calibrated_to")
            )
            if weighted is not None:
                remedy = "Fill it in. Those whom this margin leaves out need a code of their own."
                table.reject((levels == "")[codes] & weighted, column, "no value", remedy, "calibrated_to")
            classes = number_pairs(classes, codes)[0] if classes.any() else codes
        margins.append(classes)
    return margins


def numbered_classes(margins: list[Integers], weight: Floats, imputations: int, notes: Notes) -> Integers:
    """Of one period's rows, as margins × rows. The numbers run on from margin to margin."""
    numbered, width = [], 0
    for classes in margins:
        number = np.cumsum(np.bincount(classes) > 0)
        numbered.append(width + number[classes] - 1)
        width += int(number[-1])
    records = int(np.count_nonzero(weight)) // imputations
    said = f"The weights are said to be calibrated to {count(width, 'class', 'classes')}"
    if records < _FEWEST_RECORDS * width or (len(margins) > 1 and width > _MOST_CLASSES):
        raise InputError(
            f"{said}, which is too many for {count(records, 'record')} in {count(len(margins), 'margin')}. "
            "Name columns of groups, such as region by age band, or leave out the finest.",
            "calibrated_to",
        )
    if records < _FEW_RECORDS * width:
        notes.warn(
            f"{said}, with under {_FEW_RECORDS} records in each on average. The errors may be too small."
        )
    return np.array(numbered)
