"""Write the results to a folder: all of one run, or nothing."""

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
_PAGE_MARK = b'<link rel="icon" href="data:,">\n<style>\n  body { font: 15px/1.5 system-ui'


def refuse_to_overwrite(inputs: Iterable[Path], folder: Path, with_report: bool) -> None:
    outputs = [folder / name for name in (*(f"{table}.csv" for table in TABLES), *_REPORT * with_report)]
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
    results: AnalysisResults, inputs: Collection[Path], folder: Path, with_report: bool
) -> None:
    refuse_to_overwrite(inputs, folder, with_report)
    files = csv_files(results)
    if with_report:
        from sae_core.present.export.report import report
        from sae_core.present.export.workbook import workbook

        files |= dict(zip(_REPORT, (report(results), workbook(results))))
    earlier = [folder / name for name in _REPORT if name not in files and _is_ours(folder / name)]
    stale = [path for path in earlier if not any(_is_same(path, given) for given in inputs)]
    _swap({folder / name: content for name, content in files.items()}, stale)


def _is_ours(path: Path) -> bool:
    """A workbook that a spreadsheet program has saved again is the user's."""
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix == ".html":
            with path.open("rb") as page:
                return _PAGE_MARK in page.read(5000)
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
