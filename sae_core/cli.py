"""The `sae` command."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import click

from sae_core.problems import InputError


@click.group()
@click.version_option(package_name="sae-dashboard")
def main() -> None:
    """Small area estimation."""


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError) as error:
        _clear_progress()
        click.echo(f"Error: {str(error) or 'There is not enough memory for these data.'}", err=True)
        sys.exit(2)


def _show_progress(fraction: float, doing: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K{fraction:4.0%} {doing[:70]}", err=True, nl=False)


def _clear_progress() -> None:
    if sys.stderr.isatty():
        click.echo("\r\x1b[K", err=True, nl=False)


def _write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    """Nothing takes its final name until everything is written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as staging:
            for name, content in files.items():
                Path(staging, name).write_bytes(content)
            for name in files:
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"Cannot write to '{folder}': {error.strerror}. Choose another folder with --out."
        ) from None


@main.command()
@click.argument("analysis", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), help="Folder for the results.")
def run(analysis: Path, out: Path) -> None:
    """Run an ANALYSIS file and write its result tables.

    Exits with 2 on bad input, and with 1 if only some of the models failed.
    """
    from sae_core import api
    from sae_core.export.tables import csv_files

    with _plain_errors():
        results = api.run(analysis, progress=_show_progress)
        _write_all(out, csv_files(results))
    _clear_progress()
    notes = results.notes
    failures = notes[notes["severity"] == "error"]
    for note in failures.itertuples():
        click.echo(f"Error: Model '{note.model}': {note.message}", err=True)
    warnings = (notes["severity"] == "warning").sum()
    click.echo(
        f"Wrote the results to {out}{os.sep}" + (f" Warnings in notes.csv: {warnings}." if warnings else "")
    )
    sys.exit(1 if len(failures) else 0)
