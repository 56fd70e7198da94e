"""A national office's size: five years of a full table, a long chain of releases, and groups that cross."""

import json
import tempfile
import time
from functools import partial
from pathlib import Path

from sae_core.publish.controlled import controlled
from tests.benchmarks.measure import Row, alone, beside, seconds
from tests.benchmarks.office import on_disk, released
from tests.labour import labour
from tests.publish.test_controlled import table


def timed_release(folder, name):
    began = time.process_time()
    released(json.loads(Path(folder, "settings.json").read_text()), folder, name)
    print(time.process_time() - began)


def release_alone(survey, folder, name="out", **changes):
    """The seconds of processor time, and the peak MB."""
    Path(folder, "settings.json").write_text(json.dumps(survey.settings(**changes)))
    return alone(
        "from tests.benchmarks.size import *; import sys; timed_release(*sys.argv[1:])", folder, name
    )


def full_table(areas=400):
    """Five indicators by sex and six ages are 105 series. An area has 60 persons a month."""
    runs, work = [], f"A table of {areas} areas and 12 cells over five years, from file to release"
    for months in (12, 60):
        survey = labour(3, areas=areas, psus=5 * areas, months=months, bands=2)
        with tempfile.TemporaryDirectory() as folder:
            on_disk(survey.tables, folder)
            runs.append(release_alone(survey, folder))
    (short, least), (long, most) = runs
    yield Row(work, "peak MB of the process", most, "≤ 3000", f"{long:,.0f} s of processor time")
    detail = f"{most:,.0f} MB against {least:,.0f} MB, which took {short:,.0f} s"
    yield Row(work, "times the memory of one year", most / least, "≤ 2", detail)


def long_chain(areas=100):
    """Only the last vintage is read, so one release of 59 months stands for the chain."""
    survey = labour(3, areas=areas, psus=5 * areas, months=60)
    release = partial(release_alone, survey, subgroups=["sex"], benchmark={"group": "region"})
    with tempfile.TemporaryDirectory() as folder:
        on_disk(survey.tables | {"survey": survey.persons.query("month < month.max()")}, folder)
        release(folder, "last", publish={"round": 10})
        on_disk(survey.tables, folder)
        following = release(folder, publish={"round": 10, "after": "last/vintage.zip"})[0]
        first = release(folder, "first", publish={"round": 10})[0]
    work = f"The sixtieth release of a chain, {areas} areas by sex, benchmarked and rounded"
    yield beside(work, "a first release of the same data", following, first, "≤ 1")


def crossed_groups():
    """Sixteen regions, and three types of area that cross them or four zones that hold them."""
    tables = [table(380, (2, 5, 2), (16, other)) for other in (3, 4)]
    times = [seconds(partial(controlled, *each), 0) for each in tables]
    strays = [int((abs(controlled(*each) - each[0]) >= 1).sum()) for each in tables]
    more = f"; {strays[0]} and {strays[1]} of {tables[0][0].size:,} counts go beyond the two nearest"
    work = "Rounding 380 areas by sex and five ages, with groups that cross"
    yield beside(work, "nested groups", *times, "≤ 2", more)
