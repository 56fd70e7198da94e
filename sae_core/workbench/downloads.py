"""The files that the app hands over."""

from sae_core.analysis.project import VINTAGE
from sae_core.answers.publication import publishable
from sae_core.answers.results import AnalysisResults
from sae_core.data.tables.unpacking.archives import zipped
from sae_core.present.export.csv_text import to_csv
from sae_core.present.export.model_folder import model_files
from sae_core.present.export.tables import csv_files
from sae_core.present.figures.view import View
from sae_core.present.release.files import release_files, release_folder
from sae_core.present.release.geography import Geography
from sae_core.publish.publishing import Publication
from sae_core.publish.release import Release
from sae_core.workbench.work import Work


def estimates_csv(results: AnalysisResults) -> bytes:
    return to_csv(publishable(results), True)


def tables_zip(results: AnalysisResults) -> bytes:
    return zipped(csv_files(results, True))


def model_zip(view: View, model: str) -> bytes:
    return zipped(model_files((view, model)))


def release_zip(publication: Publication) -> bytes:
    return zipped(release_folder(publication))


def stored_zip(release: Release, work: Work) -> bytes:
    """A vintage's own release again. Its map needs the data, but no model."""
    inputs = work.inputs()
    unfitted = work.workspace.run(
        inputs.model_copy(update={"checks": type(inputs.checks)(), "publish": type(inputs.publish)()}),
        studied=(),
    )
    vintage, files = work.workspace.vintage(inputs), release_files(release, Geography.of(unfitted))
    assert vintage
    return zipped(
        {f"release/{name}": content for name, content in files.items()} | {VINTAGE: vintage.content}
    )
