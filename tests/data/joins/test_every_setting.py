"""Each setting of each kind of table changes the data, is refused, or gets a warning that names it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from sae_core.base.problems import InputError
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.joins.inputs import Indicator
from sae_core.data.joins.specs import Auxiliary, Cells, Census, Direct, Microdata
from tests.data.joins.loading import load, persons, warnings
from tests.support import run

PERSONS = persons(["2024"]).assign(x=np.tile([1.5, 2.5], 180), sex=["F", "M"] * 180, psus=40)
PERSONS = PERSONS.assign(rep1=PERSONS.eval("w * x / 2"), rep2=PERSONS.eval("w * (4 - x) / 2"))
AREAS = pd.DataFrame({"area": list("ABCDEF"), "quarter": 2024, "x": 1.5, "y": np.arange(6) + 4.5, "e": 1.1})
TABLES = {
    "direct": AREAS,
    "auxiliary": AREAS,
    "microdata": PERSONS,
    "cells": AREAS.merge(pd.DataFrame({"sex": ["F", "M"]}), how="cross").assign(people=3000),
    "census": PERSONS[["area", "x", "sex"]],
    "walk": pd.DataFrame({"old": list("ABCDEF"), "new": list("BACDEZ")}),
}
SPECS = {
    "direct": {"estimate": "y", "se": "e"},
    "microdata": {"outcome": "income", "weight": "w"},
    "cells": {"by": "sex", "population": "people"},
}
KINDS = {"direct": Direct, "microdata": Microdata, "auxiliary": Auxiliary, "cells": Cells, "census": Census}
# A setting that is added must be given a value here, which is not its default.
VALUES = {
    "file": "other",
    "area": "x",
    "member": "a.csv",
    "sheet": "Data",
    "encoding": "utf-16",
    "delimiter": "fixed",
    "decimal": ",",
    "header_row": 2,
    "header_rows": 2,
    "last_row": 5,
    "fill_down": True,
    "types": {"absent": "text"},
    "table": 2,
    "missing": ["1.5"],
    "value_labels": False,
    "periods_across": True,
    "areas_across": True,
    "layout": "absent.csv",
    "crosswalk": {"file": "walk", "from": "old", "to": "new"},
    "aggregate": "sum",
    "period": "quarter",
    "where": {"area": ["A", "B", "C"]},
    "matches": {"A": "Z"},
    "measure": "x",
    "value": "x",
    **dict.fromkeys(["estimate", "se", "cv", "moe", "lower", "upper", "effective_sample_size"], "x"),
    **dict.fromkeys(["sample_size", "outcome", "denominator", "household_size", "weight", "population"], "x"),
    "moe_level": 0.9,
    "statistic": "median",
    "line": 900,
    "subpopulation": {"sex": "F"},
    "stratum": "stratum",
    "psu": "psu",
    "variance": "bootstrap",
    "replicates": {"prefix": "rep", "scale": 0.5},
    "bootstrap": "mccarthy_snowden",
    "bootstrap_replicates": 50,
    "fpc": "psus",
    "second_stage": {"unit": "sex", "fpc": "psus"},
    "lonely_psu": "fail",
    "post_stratify": ["sex"],
    "calibrated_to": ["sex"],
    "imputation": "sex",
    "by": ["sex", "x"],
    "kind": "total",
    "method": "common_cv",
    "covariates": ["x"],
    "apply": "missing",
    "pool": "periods",
}
# These take back guesses that clean files never call for. See test_clean_tables.
UNDOING = ("footnotes", "subheadings")
# What a setting needs in order to matter, where the plain analysis lacks that.
BESIDE = {"lonely_psu": {"stratum": "psu", "psu": "psu"}}


def settings_with(place, changes):
    places = dict.fromkeys(["direct" if place == "direct" else "microdata", place])
    sections = {own: {"file": own, "area": "area", **SPECS.get(own, {})} for own in places}
    sections[place] |= changes
    if place == "auxiliary":
        sections[place] = [sections[place]]
    return {"kind": "mean", **sections}


def content(data):
    arrays = [data.direct, data.variance, data.sample_size, data.population, data.rows.areas]
    cells = [source.table.cells.to_csv() for source in data.columns.sources]
    # Columns are read as numbers only when they are asked for.
    tables = [source.table for source in data.columns.sources]
    numbers = [table.parse("x").values for table in tables if table.lookup("x")]
    figures = repr([array.tolist() for array in (*arrays, *numbers)])
    return figures, cells, data.kind, data.statistic, data.rows.periods, data.cells and data.cells.by


@cache
def plain(place):
    data = load(TABLES, **settings_with(place, {}))
    assert not warnings(data)
    return content(data)


def is_heeded(key, settings, before):
    try:
        data = load(TABLES, **settings)
    except InputError:
        return True
    return key in warnings(data) or content(data) != before


@pytest.mark.parametrize("place", KINDS)
def test_no_setting_of_a_table_is_ignored(place):
    ignored = [
        key
        for key in KINDS[place].model_fields
        if key not in UNDOING
        and not is_heeded(key, settings_with(place, {key: VALUES[key]} | BESIDE.get(key, {})), plain(place))
    ]
    assert not ignored


@pytest.mark.parametrize("place", ["direct", "microdata"])
def test_no_setting_of_an_indicator_or_of_smoothing_is_ignored(place):
    sections = {
        key: {"indicator": [{"name": "One", key: VALUES[key]}]}
        for key in Indicator.model_fields.keys() - {"name"}
    }
    sections |= {key: {"smoothing": {key: VALUES[key]}} for key in Smoothing.model_fields}
    sections["bands"] = {"bands": {"x": [2]}}
    base = settings_with(place, {})
    assert not [key for key, section in sections.items() if not is_heeded(key, base | section, plain(place))]


@pytest.mark.parametrize("key", ["fpc", "lonely_psu", "bootstrap", "bootstrap_replicates"])
def test_replicate_weights_leave_the_rest_of_the_design_idle(key):
    changes = {"replicates": VALUES["replicates"], "psu": "psu", key: VALUES[key]}
    assert f"'{key}' has no effect" in warnings(load(TABLES, **settings_with("microdata", changes)))


def test_a_data_frame_has_no_last_row():
    notes = run({"direct": AREAS}, **settings_with("direct", {"last_row": 3})).notes["message"]
    assert notes.str.contains("'last_row' has no effect").any()
