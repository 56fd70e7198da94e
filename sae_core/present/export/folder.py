"""Write the results to a folder: all of one run, or nothing."""

import hashlib
import shutil
import zipfile
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from sae_core.analysis.project import EARLIER, VINTAGE, is_held, is_same_project
from sae_core.answers.results import AnalysisResults
from sae_core.answers.tables import OF_YEARS, TABLES
from sae_core.base.problems import InputError
from sae_core.base.spool import Content
from sae_core.present.export.replacing import (
    refuse_open_files,
    remove,
    replace_files,
    spare_copies,
    undisturbed,
)
from sae_core.present.export.tables import csv_files

if TYPE_CHECKING:
    from sae_core.publish.publishing import Publication

_TABLES = tuple(f"{table}.csv" for table in TABLES)
_OF_YEARS = tuple(f"{table}.csv" for table in OF_YEARS)
_SUMMARY = "summary.html"
_REPORT = ("report.html", "results.xlsx")
_SHEET = "sheet.html"
_MODEL = (_SHEET, "model.stan", "data.json")
_RELEASE = (
    _SUMMARY,
    "tables.xlsx",
    "estimates.csv",
    "aggregates.csv",
    "annual.csv",
    "revisions.csv",
    "revisions_aggregates.csv",
    "revisions_annual.csv",
    "map.svg",
    "areas.geojson",
    "report.html",
)
_PAGE_MARK = b'<link rel="icon" href="data:,">\n<style>\n  body { font: 15px/1.5 system-ui'


def refuse_to_overwrite(inputs: Iterable[Path], folder: Path, with_report: bool, with_release: bool) -> None:
    """An input, or a file that is open elsewhere. The command asks before it fits anything."""
    outputs = [folder / name for name in (*_TABLES, *(_REPORT if with_report else ()))]
    outputs += [folder / "model" / name for name in (_MODEL if with_report else ())]
    outputs += [folder / VINTAGE] if with_release else []
    outputs += [folder / "release" / name for name in (_RELEASE if with_release else ())]
    for given in inputs:
        if any(_is_same(given, output) for output in outputs):
            raise InputError(
                f"The results would overwrite the input '{given}'. Choose another folder for them."
            )
    refuse_open_files(outputs)


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def write_results(
    results: AnalysisResults,
    inputs: Collection[Path],
    folder: Path,
    with_report: bool,
    with_release: bool,
    strict: bool = False,
) -> "Publication | None":
    """If `strict`, a release that fails a check before publishing is written, but held back."""
    refuse_to_overwrite(inputs, folder, with_report, with_release)
    files, publication = csv_files(results), None
    if with_report:
        from sae_core.present.export.model_folder import model_folder
        from sae_core.present.export.report import report
        from sae_core.present.export.workbook import workbook

        files |= dict(zip(_REPORT, (report(results), workbook(results)))) | model_folder(results)
    if with_release:
        from sae_core.present.release.files import release_folder
        from sae_core.publish.publishing import publish

        publication = publish(results)
        files |= release_folder(publication, is_held=strict and bool(publication.flags))
    with undisturbed(folder):
        if VINTAGE in files and is_same_project(folder / VINTAGE, files[VINTAGE]):
            del files[VINTAGE]  # it stays in place, so not even a kill can lose it
        else:
            _keep_earlier_release(folder, files)
        _replace_run(folder, {folder / name: content for name, content in files.items()}, inputs)
    return publication


def _keep_earlier_release(folder: Path, files: Mapping[str, Content]) -> None:
    """It is copied to a folder of its own before it is replaced, unless it was held back."""
    vintage, release = folder / VINTAGE, folder / "release"
    if not vintage.is_file() or is_held(vintage):
        return
    try:
        if not ((release / "estimates.csv").is_file() or VINTAGE in files):
            return
        made = datetime.fromtimestamp(vintage.stat().st_mtime).strftime("%Y-%m-%d %H%M%S")
        place = folder / EARLIER / f"{made} {hashlib.sha256(vintage.read_bytes()).hexdigest()[:6]}"
        (place / "release").mkdir(parents=True, exist_ok=True)
        for path in (vintage, *_earlier_release(release, [release / _SUMMARY])):
            shutil.copy2(path, place / path.relative_to(folder))
    except OSError as error:
        raise InputError(
            f"Cannot keep a copy of the earlier release in '{folder}': {error.strerror}. Nothing was changed."
        ) from None


def _replace_run(folder: Path, files: Mapping[Path, Content], inputs: Collection[Path]) -> None:
    release, model = folder / "release", folder / "model"
    summary = release / _SUMMARY
    spares = spare_copies(folder, (*_TABLES, *_REPORT, *_MODEL, *_RELEASE, VINTAGE))
    spares |= spare_copies(release, _RELEASE) | spare_copies(model, _MODEL)
    summaries = [summary, *(path for path, original in spares.items() if original == _SUMMARY)]
    earlier = [
        *filter(_is_ours, (folder / name for name in (*_REPORT, *_OF_YEARS))),
        *_earlier_release(release, summaries),
        *_written_with(model, _MODEL, [model / _SHEET]),
    ]
    stale = [p for p in earlier if p not in files and not any(_is_same(p, given) for given in inputs)]
    # The summary tells which files of a release are ours, so it is the last to leave and the first to come.
    leaving = sorted([*stale, *files], key=lambda path: path == summary)
    coming = sorted(files, key=lambda path: path != summary)
    replace_files(folder, leaving, {path: files[path] for path in coming})
    remove(spares)
    for emptied in {release, model} & {path.parent for path in (*stale, *spares)}:
        with suppress(OSError):  # it holds new files, or the user's own
            emptied.rmdir()


def _earlier_release(folder: Path, summaries: Iterable[Path]) -> list[Path]:
    return _written_with(folder, _RELEASE, summaries)


def _written_with(folder: Path, names: tuple[str, ...], copies: Iterable[Path]) -> list[Path]:
    """The first of the `names` is a page, whose `copies` have the digests of the files written with it."""
    ours = [path for path in copies if _is_our_page(path)]
    pages = b"".join(path.read_bytes() for path in ours)
    earlier = [path for path in ours if path == folder / names[0]]
    for path in (folder / name for name in names[1:]):
        with suppress(OSError), path.open("rb") as file:
            if pages and hashlib.file_digest(file, "sha256").hexdigest().encode() in pages:
                earlier.append(path)
    return earlier


def _is_our_page(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as page:
        return _PAGE_MARK in page.read(20_000)
    return False


def _is_ours(path: Path) -> bool:
    """A workbook that a spreadsheet program has saved again is the user's."""
    if path.suffix == ".html":
        return _is_our_page(path)
    if path.suffix == ".csv":
        with suppress(OSError), path.open("rb") as table:
            return b",year,estimate,se,lower,upper" in table.readline()
        return False
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as book:
        facts = book.read("docProps/app.xml")
        return all(word in facts for word in (b">12.0000<", b">Published<", b">Columns<", b">About<"))
    return False
