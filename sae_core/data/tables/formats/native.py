"""The calls to the Parquet and ReadStat libraries. These functions run in a process of their own."""

import io
from typing import Any

from sae_core.data.tables.limits import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, check_limit

_PARQUET_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}


def check_size(name: str, rows: int, columns: int, size: int) -> None:
    check_limit(name, rows, MAX_ROWS, "rows")
    check_limit(name, columns, MAX_COLUMNS, "columns")
    check_limit(name, size, MAX_BYTES, "bytes when unpacked")


def read_statistical(name: str, content: bytes, form: str, undecoded: bool) -> tuple[Any, dict, dict]:
    """The columns, their display formats and their value labels. Undecoded text has a sign for each byte."""
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{form}")
    options = {"encoding": "ISO-8859-1"} if undecoded else {}
    _, about = reader(io.BytesIO(content), metadataonly=True, output_format="dict", **options)
    rows, columns = max(0, about.number_rows or 0), about.number_columns
    width = max(1, sum(max(8, size or 0) for size in about.variable_storage_width.values()), 8 * columns)
    check_size(name, rows, columns, rows * width)
    data, about = reader(
        io.BytesIO(content),
        disable_datetime_conversion=True,
        row_limit=0 if rows or form in ("xport", "por") else min(MAX_ROWS, MAX_BYTES // width) + 1,
        # Lists take more memory than a frame, but spare a small file the import of pandas.
        output_format="pandas" if max(rows * columns, len(content)) > 2_000_000 else "dict",
        **options,
    )
    rows = max((len(data[column]) for column in data), default=0)
    check_size(name, rows, columns, rows * width)
    return data, about.original_variable_types, about.variable_value_labels


def read_parquet(name: str, content: bytes) -> Any:
    """An Arrow table."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content))
    about = file.metadata
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    chunks = [group.column(column) for group in groups for column in range(about.num_columns)]
    check_size(name, about.num_rows, about.num_columns, sum(one.total_uncompressed_size for one in chunks))
    fixed = {column.path: column.length or 0 for column in file.schema}
    size = sum(
        one.num_values * (max(0, fixed[one.path_in_schema]) or _PARQUET_WIDTHS.get(one.physical_type, 8))
        for one in chunks
    )
    check_size(name, sum(group.num_rows for group in groups), 0, size)
    # Text that is stored once, or as a difference, is measured before it is spelt out.
    texts = [one for one in chunks if one.physical_type == "BYTE_ARRAY"]
    deltas = {one.path_in_schema for one in texts if any("DELTA" in way for way in one.encodings)}
    shared = {one.path_in_schema for one in texts if any("DICT" in way for way in one.encodings)} - deltas
    coded = ParquetFile(pa.BufferReader(content), read_dictionary=sorted(shared))
    for paths, step in ((shared, 1 << 18), (deltas, 1 << 8)):
        for batch in coded.iter_batches(step, columns=sorted(paths)) if paths else ():
            size += sum(map(_text_bytes, batch.columns))
            check_size(name, 0, 0, size)
    return file.read()


def _text_bytes(cells: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(cells.type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if pa.types.is_nested(cells.type) else cells.nbytes
