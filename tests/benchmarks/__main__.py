"""Print the table of docs/performance.md: python -m tests.benchmarks [NAME ...]"""

import sys

from tests.benchmarks import app, census, races, scaling, spatial

BENCHMARKS = [
    *(races.svy_sae, races.survey, races.numpyro, races.lme4, app.start_up, app.page_change, scaling.reader),
    *(
        scaling.fay_herriot,
        scaling.direct_estimates,
        scaling.series,
        scaling.time_series,
        scaling.gls,
        scaling.spatial,
        spatial.large_maps,
        scaling.draws,
        app.threshold,
        app.first_verdict,
        races.binomial,
        census.svy_ebp,
        census.large_census,
    ),
]

print("| Work | Measured | Detail |\n|---|---|---|")
for benchmark in BENCHMARKS:
    if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
        for row in benchmark():
            print(row, flush=True)
            if not row.met:
                print(f"Not {row.target}: {row.work}", file=sys.stderr)
