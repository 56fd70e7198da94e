"""What a second core gives."""

from functools import partial
from unittest.mock import patch

from sae_core.answers.warm_up import load_for_fits
from sae_core.base import cores
from sae_core.checks.simulation.study import simulate
from tests.benchmarks.measure import Row, duration, seconds
from tests.benchmarks.scaling import persons
from tests.simulated.populations import from_population
from tests.support import area_figures, fit, run
from tests.validation.cases import CASES


def simulated(case):
    simulate(case.analysis, from_population(case.analysis, case.population), 100)


def two_cores():
    table = persons(100_000).assign(month=lambda t: 1 + t.index % 3)
    roles = {
        "file": "p",
        "period": "month",
        **{role: role for role in ("area", "outcome", "weight", "stratum", "psu")},
    }
    panel = partial(
        run, {"p": table}, kind="percent", microdata=roles, model=[{"name": "m", "method": "auto"}]
    )
    works = {
        "`auto` with its split-sample check, 300 areas, 3 months": partial(panel, checks={"split": True}),
        "100 simulated surveys of 300 areas": partial(simulated, CASES["binomial counts"](300)),
        "A Fay-Herriot bootstrap of 1,000 replicates, 3,000 areas": partial(
            fit, "fay_herriot", area_figures(areas=3000), covariates="x", mse="bootstrap", replicates=1000
        ),
    }
    for name, work in works.items():
        with patch.object(cores, "cores", lambda: 1):
            one = seconds(work, 1)
        with patch.object(cores, "cores", lambda: 2):
            cores.start_workers(load_for_fits).result()
            two = seconds(work, 1)
        yield Row(
            name,
            "times as fast on two cores as on one",
            one / two,
            "≥ 1.7",
            f"{duration(two)} against {duration(one)}",
        )
