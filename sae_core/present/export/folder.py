"""Write the results to a folder: all of one run, or nothing."""

import hashlib
import secrets
import zipfile
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from sae_core.answers.results import AnalysisResults
from sae_core.answers.tables import TABLES
from sae_core.base.problems import InputError
from sae_core.present.export.tables import csv_files

_REPORT = ("report.html", "results.xlsx")
_RELEASE = ("summary.html", "tables.xlsx", "estimates.csv", "map.svg", "areas.geojson", "report.html")
_PAGE_MARK = b'<link rel="icon" href="data:,">\n<style>\n  body { font: 15px/1.5 system-ui'


def refuse_to_overwrite(inputs: Iterable[Path], folder: Path, with_report: bool, with_release: bool) -> None:
    outputs = [folder / name for name in (*(f"{table}.csv" for table in TABLES), *_REPORT * with_report)]
    outputs += [folder / "release" / name for name in _RELEASE * with_release]
    for given in inputs:
        if any(_is_same(given, output) for output in outputs):
            raise InputError(
                f"The results would overwrite the input '{given}'. Choose another folder for them."
            )


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def write_results(
    results: AnalysisResults, inputs: Collection[Path], folder: Path, with_report: bool, with_release: bool
) -> None:
    refuse_to_overwrite(inputs, folder, with_report, with_release)
    files = csv_files(results)
    if with_report:
        from sae_core.present.export.report import report
        from sae_core.present.export.workbook import workbook

        files |= dict(zip(_REPORT, (report(results), workbook(results))))
    if with_release:
        from sae_core.present.release.files import release_files

        files |= {f"release/{name}": content for name, content in release_files(results).items()}
    new = {folder / name: content for name, content in files.items()}
    earlier = [*filter(_is_ours, (folder / name for name in _REPORT)), *_earlier_release(folder / "release")]
    stale = [p for p in earlier if p not in new and not any(_is_same(p, given) for given in inputs)]
    _swap(new, stale)
    if folder / "release" / "summary.html" in stale:
        with suppress(OSError):  # it holds the user's own files too
            (folder / "release").rmdir()


def _earlier_release(folder: Path) -> list[Path]:
    """The summary has the digests of the files that were written with it."""
    if not _is_ours(summary := folder / "summary.html"):
        return []
    found, page = [summary], summary.read_bytes()
    for path in (folder / name for name in _RELEASE[1:]):
        with suppress(OSError):
            found += [path] * (hashlib.sha256(path.read_bytes()).hexdigest().encode() in page)
    return found


def _is_ours(path: Path) -> bool:
    """A workbook that a spreadsheet program has saved again is the user's."""
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix == ".html":
            with path.open("rb") as page:
                return _PAGE_MARK in page.read(20_000)
        with zipfile.ZipFile(path) as book:
            facts = book.read("docProps/app.xml")
            return all(word in facts for word in (b">12.0000<", b">Published<", b">Columns<", b">About<"))
    return False


def _swap(files: Mapping[Path, bytes], stale: Collection[Path]) -> None:
    """New files are made beside the old, so they get the folder's permissions. A failure undoes it all."""
    token = secrets.token_hex(4)
    new, old = (
        {p: p.with_name(f".{p.name}.{token}.{age}") for p in (*files, *stale)} for age in ("new", "old")
    )
    moves: list[tuple[Path, Path]] = []
    path = next(iter(files))
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            new[path].write_bytes(content)
        for path in (*stale, *files):
            for origin, target in ((path, old[path]), (new[path], path)):
                if origin.exists() or origin.is_symlink():
                    origin.replace(target)
                    moves.append((origin, target))
    except BaseException as error:
        for origin, target in reversed(moves):
            target.replace(origin)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write to '{path}': {error.strerror}. Close it if it is open, or choose another folder. "
            "Nothing was changed."
        ) from None
    else:
        _remove(old.values())
    finally:
        _remove(new.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
