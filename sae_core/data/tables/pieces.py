"""Read some columns of a large CSV or Parquet file, a piece at a time."""

import codecs
import gzip
import io
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sae_core.base.cores import cores
from sae_core.base.problems import InputError, Notes
from sae_core.data.tables.files import File
from sae_core.data.tables.formats.delimited import one_line_per_row
from sae_core.data.tables.reader import as_set, read_table
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table, plain_name
from sae_core.data.tables.unpacking.archives import DAMAGE
from sae_core.data.tables.unpacking.encodings import checked_encoding, guessed_encoding, marked_encoding

SMALL = 4_000_000  # bytes; up to this a file is read whole, like any other
_HEAD, _BLOCK, _ROWS = 500_000, 1 << 23, 250_000


class Pieces:
    """`first` shows the columns, from the top of the file."""

    def __init__(self, file: File, reading: Reading, like: "Pieces | None" = None) -> None:
        """If its header is that of the file that it is `like`, its layout need not be worked out again."""
        self.header = b""
        self.file, self.reading, self.form, self.encoding = file, reading, "whole", "utf-8"
        content = file.content
        if not isinstance(content, pd.DataFrame):
            with self._opened() as (raw, stream):
                head = stream.read(_HEAD)
                self.size = content.stat().st_size if isinstance(content, Path) else len(content)
                if self.size > SMALL and head.startswith(b"PAR1") and raw is stream:
                    self.form, self.first = "parquet", next(self._parquet(raw, None, 2000))
                elif self.size > SMALL and head.count(b"\n") > 10 and b"\0" not in head:
                    self._start_text(head, like)
        if self.form == "whole":
            with file.unchanged():
                self.first = read_table(file, reading)

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], Any]]:
        content = self.file.content
        try:
            with (
                self.file.unchanged(),
                content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as raw,
            ):
                is_packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                yield raw, gzip.open(raw) if is_packed else raw  # noqa: SIM115 (closed with `raw`)
        except InputError:
            raise
        except (*DAMAGE, StopIteration, pa.ArrowException) as error:
            raise InputError(
                f"{self.file.name} cannot be read to its end: {str(error)[:160]}. A large file must be a "
                "plain table, with the same columns in every row. If letters are at fault, set 'encoding'.",
                "file",
            ) from None

    def _start_text(self, head: bytes, like: "Pieces | None") -> None:
        if like and like.header and head.startswith(like.header):
            head = head[: head.rfind(b"\n")]
            first, self.header = replace(like.first, name=self.file.name, notes=()), like.header
        else:
            rows = one_line_per_row(head).split(b"\n")
            head = head[: len(head) - len(rows[-1])] or head
            first = read_table(File(self.file.name, head), self.reading)
            self.header = head[: sum(len(row) + 1 for row in rows[: int(first.cells.index[0]) - 1])]
        if first.delimiter in (",", ";", "\t", "|"):
            self.form, self.first = "text", first
            given = self.reading.encoding and checked_encoding(self.reading.encoding)
            is_utf8 = marked_encoding(head) or "\ufffd" not in head.decode(errors="replace")
            self.encoding = given or ("utf-8" if is_utf8 else guessed_encoding(self.file.name, head, Notes()))

    def read(self, columns: Sequence[str]) -> Iterator[tuple[Table, float]]:
        """Each piece, and the share of the file that has been read."""
        if self.form == "whole":
            yield self.first, 1.0
            return
        with self._opened() as (raw, stream):
            pieces = (
                self._parquet(raw, columns, _ROWS) if self.form == "parquet" else self._text(stream, columns)
            )
            for piece in pieces:
                yield piece, raw.tell() / self.size

    def narrowed(self, wanted: frozenset[str]) -> Table:
        """All the rows, with only those columns whose plain names are `wanted`."""
        columns = [
            column for column in self.first.columns if plain_name(column) in wanted
        ] or self.first.columns[:1]
        cells = pd.concat([piece.cells[columns] for piece, _ in self.read(columns)])
        return replace(self.first, cells=cells)

    def _as_set(self, table: Table) -> Table:
        codes = self.reading.missing
        if isinstance(codes, Mapping):
            codes = {column: of_column for column, of_column in codes.items() if table.lookup(column)}
        return as_set(table, self.reading.model_copy(update={"missing": codes}), Notes())

    def _parquet(self, raw: IO[bytes], columns: Sequence[str] | None, rows: int) -> Iterator[Table]:
        from pyarrow.parquet import ParquetFile

        names, start = ParquetFile(raw).schema_arrow.names, 1
        wanted = [name for name in names if columns is None or name.strip() in columns]
        for batch in ParquetFile(raw, read_dictionary=wanted).iter_batches(rows, columns=wanted):
            table = read_table(File(self.file.name, batch.to_pandas(ignore_metadata=True)), Reading())
            yield self._as_set(replace(table, cells=table.cells.set_axis(range(start, start + len(table)))))
            start += len(table)

    def _text(self, stream: IO[bytes], columns: Sequence[str]) -> Iterator[Table]:
        start, encoding = (
            int(self.first.cells.index[0]),
            codecs.lookup(self.encoding).name.removesuffix("-sig"),
        )
        batches = pyarrow.csv.open_csv(
            stream,
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK,
                skip_rows=self.header.count(b"\n"),  # lines, of which a row may have several
                column_names=self.first.columns,
                encoding=encoding,
            ),
            pyarrow.csv.ParseOptions(delimiter=self.first.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(columns, pa.string()), include_columns=columns
            ),
        )
        for batch in batches:
            cells = {name: pd.array(pc.utf8_trim_whitespace(batch[name]), "str") for name in columns}
            frame = pd.DataFrame(cells, pd.RangeIndex(start, start + len(batch)))
            yield self._as_set(Table(self.file.name, frame, delimiter=self.first.delimiter))
            start += len(batch)


def read_narrowly(files: Sequence[File], reading: Reading, wanted: frozenset[str]) -> list[Table]:
    """Arrow lets other threads run while it reads."""
    opened: list[Pieces] = []
    for file in files:
        opened.append(Pieces(file, reading, opened[-1] if opened else None))
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(lambda pieces: pieces.narrowed(wanted), opened))
