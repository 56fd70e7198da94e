"""All the files of a release."""

import hashlib

from sae_core.answers.results import AnalysisResults
from sae_core.present.export.report import report
from sae_core.present.release.geography import Geography
from sae_core.present.release.open_data import estimates_csv, geojson
from sae_core.present.release.print_map import print_map
from sae_core.present.release.spreadsheet import spreadsheet
from sae_core.present.release.summary import summary
from sae_core.publish.making import make_release


def release_files(results: AnalysisResults) -> dict[str, bytes]:
    release, geography = make_release(results), Geography.of(results)
    files = {"tables.xlsx": spreadsheet(release), "estimates.csv": estimates_csv(release)}
    if geography:
        files["map.svg"] = print_map(release, release.series[0], geography.layout).encode()
        files["areas.geojson"] = geojson(release, geography)
    files["report.html"] = report(results, release)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return {"summary.html": summary(release, geography, digests), **files}
