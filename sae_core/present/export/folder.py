"""Write the results to a folder."""

import tempfile
from pathlib import Path

from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError
from sae_core.present.export.tables import csv_files


def write_results(results: AnalysisResults, folder: Path, with_report: bool) -> None:
    """Nothing takes its final name until everything is written."""
    files = csv_files(results)
    if with_report:
        from sae_core.present.export.report import report
        from sae_core.present.export.workbook import workbook

        files |= {"report.html": report(results), "results.xlsx": workbook(results)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as staging:
            for name, content in files.items():
                Path(staging, name).write_bytes(content)
            for name in files:
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to '{folder}': {error.strerror}. Choose another folder.") from None
