"""Print the table of docs/performance.md: python -m tests.benchmarks [NAME ...]"""

import sys

from tests.benchmarks import app, census, cores, races, samplers, scaling, spatial

BENCHMARKS = [
    *(races.svy_sae, races.survey, races.numpyro, races.binomial, races.lme4, census.svy_ebp),
    *(app.start_up, app.first_verdict, app.page_change, app.threshold),
    *(
        scaling.reader,
        scaling.fay_herriot,
        scaling.direct_estimates,
        scaling.series,
        cores.two_cores,
        scaling.draws,
    ),
    *(scaling.time_series, samplers.long_series, samplers.multilevel, scaling.gls),
    *(scaling.spatial, spatial.large_maps, census.large_census),
]

print("| Work | Measured | Detail |\n|---|---|---|")
for benchmark in BENCHMARKS:
    if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
        for row in benchmark():
            print(row, flush=True)
            if not row.met:
                print(f"Not {row.target}: {row.work}", file=sys.stderr)
