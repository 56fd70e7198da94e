"""A Python script that repeats an analysis."""

from pprint import pformat

from sae_core.analysis.description import FORMAT, Analysis

_SCRIPT = '''"""Repeats an analysis. Put its data files beside this script."""

from pathlib import Path

import sae_core

SETTINGS = {settings}

here = Path(__file__).parent
results = sae_core.run(sae_core.Analysis.from_dict(SETTINGS, folder=here))
sae_core.save(results, here / "results")  # report=True adds the report and the workbook
'''


def script(analysis: Analysis) -> str:
    return _SCRIPT.format(
        settings=pformat({"format": FORMAT, **analysis.to_dict()}, width=100, sort_dicts=False)
    )
