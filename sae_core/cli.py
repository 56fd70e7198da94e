"""The `sae` command."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from sae_core import __version__
from sae_core.base.problems import Bug, InputError


@click.group()
@click.version_option(__version__)
def main() -> None:
    """Small area estimation."""
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a path or a name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError) as error:
        _clear_progress()
        click.echo(f"Error: {str(error) or 'There is not enough memory for these data.'}", err=True)
        sys.exit(2)
    except Exception as error:
        _clear_progress()
        click.echo(f"Error: {Bug.of(error)}", err=True)
        sys.exit(3)


def _show_progress(fraction: float, doing: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r\x1b[K{fraction:4.0%} {doing[:70]}", err=True, nl=False)


def _clear_progress() -> None:
    if sys.stderr.isatty():
        click.echo("\r\x1b[K", err=True, nl=False)


@main.command()
@click.argument("analysis", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), help="Folder for the results.")
@click.option("--report", is_flag=True, help="Also write report.html, results.xlsx and the folder model.")
@click.option(
    "--release", is_flag=True, help="Also write release/, with the files to publish, and vintage.zip."
)
@click.option(
    "--strict",
    is_flag=True,
    help="With --release: hold it back and exit with 4 if a check before publishing fails.",
)
def run(analysis: Path, out: Path, report: bool, release: bool, strict: bool) -> None:
    """Run an ANALYSIS file or a saved project, and write its result tables.

    Exits with 1 if only some of the models or series failed, with 2 on bad input, with 3 on a fault of the
    program, and under --strict with 4 if a new period jumps far from the past.
    """
    from sae_core import api
    from sae_core.analysis.project import open_analysis
    from sae_core.present.export.folder import refuse_to_overwrite

    if strict and not release:
        raise click.UsageError("--strict checks a release, so it needs --release.")
    with _plain_errors():
        opened = open_analysis(analysis)
        refuse_to_overwrite(opened.paths, out, report, release)
        results = api.run_opened(opened, _show_progress)
        publication = api.saved(results, out, report, release, strict)
    _clear_progress()
    notes = results.notes
    failures = notes[notes["severity"] == "error"]
    for note in failures.itertuples():
        series = ", ".join(filter(None, (getattr(note, key, "") for key in ("indicator", "subgroup"))))
        model = "" if note.model == "direct" else f"Model '{note.model}'"
        click.echo(f"Error: {': '.join(filter(None, [series, model, note.message]))}", err=True)
    warnings = (notes["severity"] == "warning").sum()
    click.echo(
        f"Wrote the results to {out}{os.sep}" + (f"\nWarnings in notes.csv: {warnings}." if warnings else "")
    )
    if publication and (revisions := publication.release.revisions):
        click.echo("\n".join([revisions.finding, *revisions.remarks, *publication.release.exceptions]))
    for warning in publication.warnings if publication else ():
        click.echo(f"Warning: {warning}", err=True)
    flags = publication.flags if publication else ()
    for flag in flags:
        click.echo(f"Check before publishing: {flag}", err=True)
    if strict and flags:
        click.echo(
            "This release is held back, and does not count as published. Mend the data and run again, or "
            "accept them by running without --strict.",
            err=True,
        )
    sys.exit(1 if len(failures) else 4 if strict and flags else 0)


@main.command()
@click.argument("language")
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The .po file to write.")
def wording(language: str, out: Path) -> None:
    """Write a release's wording in a LANGUAGE such as es, for an office to change.

    The translations are model-made. Beyond en, es, fr, ko, pl and pt, the texts are blank.
    """
    from sae_core.publish.wording_file import starting_wording

    with _plain_errors():
        content = starting_wording(language)
        try:
            with out.open("xb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"Cannot write '{out}': {error.strerror}. Choose another name.") from None
    click.echo(f"Wrote {out}. Name it as 'wording' under [publish].")


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--member", help="Which file of a zip archive to read.")
@click.option("--sheet", help="Which sheet of a workbook to read.")
@click.option("--encoding", help="Such as utf-8, cp1250, cp1252 or cp949.")
@click.option("--delimiter", help="What separates the columns: , ; | a tab, a space, or 'fixed'.")
@click.option("--decimal", help="The decimal mark: . or ,")
@click.option("--header-row", type=int, help="The row where the column names start.")
@click.option("--header-rows", type=int, help="How many rows hold column names.")
@click.option("--last-row", type=int, help="The last row of data.")
@click.option(
    "--no-footnotes", "footnotes", flag_value=False, default=None, help="Keep the last rows as data."
)
@click.option(
    "--no-subheadings", "subheadings", flag_value=False, default=None, help="Keep lone labels as data."
)
@click.option("--fill-down/--no-fill-down", default=None, help="Carry labels that are written once down.")
@click.option("--table", type=int, help="Which of several stacked tables to read.")
@click.option("--missing", multiple=True, help="A further value that means missing. May be repeated.")
@click.option(
    "--periods-across/--no-periods-across", default=None, help="Turn a column per period into rows."
)
@click.option("--areas-across/--no-areas-across", default=None, help="Turn a column per area into rows.")
@click.option(
    "--layout", type=click.Path(path_type=Path), help="A file with the places of fixed-width fields."
)
def read(file: Path, layout: Path | None, **overrides: object) -> None:
    """Show how FILE is read: a clean CSV table on stdout, and each guess on stderr."""
    from sae_core.base.problems import Notes
    from sae_core.data.joins.guessing.preview import shaped_table
    from sae_core.data.joins.loader import Loader
    from sae_core.data.tables.files import Folder

    settings = {"file": file.name, **{key: value for key, value in overrides.items() if value is not None}}
    settings |= {"layout": str(layout.absolute())} if layout else {}
    with _plain_errors():
        table = shaped_table(settings, Loader(Folder(file.parent)).table)
        notes = Notes(table.notes)
        understood = table.understood(notes)
    for note in notes:
        click.echo(note.message, err=True)
    click.echo(understood.to_csv(index=False, lineterminator="\n", float_format="%.15g").encode(), nl=False)
