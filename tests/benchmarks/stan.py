"""Our fit against CmdStan's run of the program that we export. See tests/validation/stan.py for the cases."""

import os
import sys
import time
from dataclasses import replace

from sae_core.analysis.fitting import Fitter, fit_table
from sae_core.estimators.method import Scope, silent
from sae_core.estimators.posterior.fit import Fit
from tests.benchmarks.measure import Row, duration
from tests.support import whole
from tests.validation.stan import CASES, fitted, gaps, our_figures, sample


def our_seconds(results):
    """Of processor time, from the direct estimates to the reviewed fit. Stan is given more than that."""
    analysis, times = results.analysis, []
    while len(times) < 5 or sum(times) < 2:
        fitters = {  # a copy of the data remembers no effective sizes
            each.series: Fitter(each.analysis, replace(each.data), scope=Scope(each.series))
            for each in whole(results).series
        }
        start = time.process_time()
        fit_table(analysis, fitters, silent)
        times.append(time.process_time() - start)
        assert all(isinstance(fitter.outcomes["m"], Fit) for fitter in fitters.values())
    return min(times)


def against_stan(title, case):
    """Stan's sampling time is scaled to the least ESS among the figures, and it warms up once."""
    results = fitted(case)
    ours, drawn = our_figures(results), sample(results)
    stan = ours.assign(estimate=drawn.figures.mean((1, 2)), se=drawn.figures.std((1, 2)))
    assert gaps(ours, stan)["mean_gap"] < 0.2
    we, they = our_seconds(results), drawn.seconds_to_1000
    detail = f"{duration(we)} against {duration(they)}, of which {duration(drawn.warm_up)} is warm-up"
    work = f"{title}, {ours['area'].nunique()} areas"
    return Row(work, "times as fast as CmdStan to an ESS of 1,000", they / we, "≥ 50", detail)


def stan():
    if "CMDSTAN" not in os.environ:
        print("Left out, since CMDSTAN is not set: the races against Stan", file=sys.stderr)
        return
    yield from (against_stan(title, case) for title, case in CASES.items())
