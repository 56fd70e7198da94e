"""Digests of each period's inputs. Where they are those of the last release, nothing was corrected."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_core.answers.results import AnalysisResults
from sae_core.data.joins.assemble import Joined
from sae_core.data.tables.spec import as_names


def input_digests(results: AnalysisResults) -> dict[str, str]:
    """By period. Each also covers all the inputs that belong to no one period."""
    common, joined = hashlib.sha256(), results.joined
    digests = {period: hashlib.sha256() for period in joined.rows.periods}
    for period, piece in (*_of_tables(joined), *_of_benchmark(results), *_of_other_files(results)):
        (common if period is None else digests.get(period, common)).update(hashlib.sha256(piece).digest())
    of_all = common.hexdigest()[:16]
    return {period: f"{of_all} {digest.hexdigest()[:16]}" for period, digest in digests.items()}


def _of_tables(joined: Joined) -> Iterator[tuple[str | None, bytes]]:
    yield None, repr(joined.rows.areas.tolist()).encode()
    for placed in joined.placed.values():
        table = placed.table
        yield None, repr((table.columns, table.value_labels)).encode()
        hashes = pd.util.hash_pandas_object(table.cells, index=False).to_numpy()
        rows = np.column_stack([hashes, placed.area.astype(hashes.dtype)])
        if placed.period is None:
            yield None, rows.tobytes()
        else:
            yield from (
                (name, rows[placed.period == n].tobytes()) for n, name in enumerate(joined.rows.periods)
            )


def _of_benchmark(results: AnalysisResults) -> Iterator[tuple[str | None, bytes]]:
    """Annual figures belong to no one period."""
    for series in results.series:
        for period, figures in series.benchmarking.official if series.benchmarking else ():
            yield period, repr((series.series.key, period, figures)).encode()


def _of_other_files(results: AnalysisResults) -> Iterator[tuple[str | None, bytes]]:
    """Such as the neighbours and the census."""
    analysis = results.analysis
    known = {name for spec in analysis.tables().values() for name in as_names(spec.file)}
    known |= {*analysis.publish.presentation_files(), analysis.publish.after or ""}
    known |= {analysis.benchmark.file or ""} if analysis.benchmark else set()
    yield from ((None, file.digest.encode()) for file in results.files if file.name not in known)
