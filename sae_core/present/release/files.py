"""All the files of a release."""

from sae_core.analysis.project import VINTAGE
from sae_core.base.spool import Content, digest
from sae_core.present.release.geography import Geography
from sae_core.present.release.labelled import labelled
from sae_core.present.release.open_data import (
    aggregates_csv,
    annual_csv,
    estimates_csv,
    geojson,
    revisions_csvs,
)
from sae_core.present.release.print_map import print_map
from sae_core.present.release.quality import quality_report
from sae_core.present.release.spreadsheet import spreadsheet
from sae_core.present.release.summary import summary
from sae_core.publish.language import speaking
from sae_core.publish.publishing import Publication
from sae_core.publish.release import Release
from sae_core.publish.rounding import for_reading


def release_files(release: Release, geography: Geography | None) -> dict[str, Content]:
    shown = labelled(for_reading(release))
    with speaking(release.language):
        files: dict[str, Content] = {"tables.xlsx": spreadsheet(shown)}
    files |= {"estimates.csv": estimates_csv(release), "aggregates.csv": aggregates_csv(release)}
    if any(len(published.annual) for published in release.by_key.values()):
        files["annual.csv"] = annual_csv(release)
    if release.revisions:
        files |= revisions_csvs(release)
    if geography and release.series[0].areas_in(release.period).index.max() >= len(geography.outlines):
        geography = None  # the boundaries are no longer those of the published areas
    with speaking(release.language):
        if geography:
            files["map.svg"] = print_map(shown, shown.series[0], geography.layout).encode()
            files["areas.geojson"] = geojson(release, geography)
        files["report.html"] = quality_report(shown)
        digests = {name: digest(content) for name, content in files.items()}
        return {"summary.html": summary(shown, geography, digests), **files}


def preview(release: Release) -> bytes:
    """The summary, without the map."""
    with speaking(release.language):
        return summary(labelled(for_reading(release)), None, {})


def release_folder(publication: Publication, is_held: bool = False) -> dict[str, Content]:
    """The public files, and beside their folder the vintage, which holds the input data."""
    files = release_files(publication.release, Geography.of(publication.results))
    return {f"release/{name}": content for name, content in files.items()} | {
        VINTAGE: publication.vintage(is_held)
    }
