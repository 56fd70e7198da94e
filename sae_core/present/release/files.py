"""All the files of a release."""

import hashlib

from sae_core.answers.results import AnalysisResults
from sae_core.present.export.report import report
from sae_core.present.release.edition import Edition
from sae_core.present.release.open_data import estimates_csv, geojson
from sae_core.present.release.print_map import print_map
from sae_core.present.release.spreadsheet import spreadsheet
from sae_core.present.release.summary import summary


def release_files(results: AnalysisResults) -> dict[str, bytes]:
    editions = [Edition(own) for own in results.series]
    drawn = print_map(editions[0])
    made = {
        "tables.xlsx": spreadsheet(results, editions),
        "estimates.csv": estimates_csv(results, editions),
        "map.svg": drawn.encode() if drawn else None,
        "areas.geojson": geojson(results, editions),
        "report.html": report(results),
    }
    files = {name: content for name, content in made.items() if content}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return {"summary.html": summary(results, editions, digests), **files}
