"""Print the tables of docs/performance.md: python -m tests.benchmarks [short | NAME ...]"""

import sys
from functools import partial

from tests.benchmarks import app, census, cores, office, races, samplers, scaling, size, spatial, stan

SHORT = {
    "first_verdict": partial(app.first_verdict, turns=1),
    "ladder": partial(app.ladder, turns=1),
    "demo": app.demo,
    "labour_table": office.labour_table,
    "long_panel": office.long_panel,
    "revisions": office.revisions,
    "wide_file": office.wide_file,
    "poverty_map": census.poverty_map,
    "draws": scaling.draws,
    "whole_run": races.whole_run,
}
BENCHMARKS = [
    *(app.start_up, app.first_verdict, app.ladder, app.demo, app.page_change, app.threshold),
    *(office.labour_table, office.long_panel, office.longer_panels, office.revisions),
    *(size.full_table, size.long_chain, size.crossed_groups),
    *(office.many_files, office.wide_file, scaling.reader, census.poverty_map, census.large_census),
    *(
        races.whole_run,
        races.svy_sae,
        races.survey,
        races.numpyro,
        races.binomial,
        races.lme4,
        census.svy_ebp,
        stan.stan,
    ),
    *(scaling.fay_herriot, scaling.direct_estimates, scaling.series, scaling.draws, scaling.time_series),
    scaling.calibration,
    *(samplers.long_series, samplers.multilevel, scaling.gls, scaling.spatial, spatial.large_maps),
    *(spatial.whole_country, cores.two_cores),
]

if __name__ == "__main__":
    names = sys.argv[1:]
    chosen = [benchmark for benchmark in BENCHMARKS if benchmark.__name__ in names or not names]
    print("| Work | Measured | Detail |\n|---|---|---|")
    for benchmark in SHORT.values() if names == ["short"] else chosen:
        for row in benchmark():
            print(row, flush=True)
            if not row.met:
                print(f"Not {row.target}: {row.work}", file=sys.stderr)
