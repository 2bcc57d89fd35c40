"""Parquet, read by pyarrow. astropy's own reader needs pandas too, and loses nulls."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.tables.grid import CELL_COST, Allowance, Grid, Row, library, needs_extra

_MAX_BATCH_ROWS = 10_000


def read_parquet(path: Path) -> Grid:
    try:
        import pyarrow.parquet
    except ImportError:
        raise needs_extra(path, "a Parquet file", "parquet") from None
    content = source.all_bytes(path)
    with library(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        schema, rows = file.schema_arrow, list(_rows(path, file))
        header = (schema.metadata or {}).get(b"table_meta_yaml", b"").decode()
        names, units = schema.names, [_unit(field) for field in schema]
    if header:
        return _as_astropy_saved_it(path, header, [names, *rows])

    def numbered() -> Iterator[Row]:
        return enumerate(map(list, rows), start=1)

    return Grid(names, units, numbered)


def _rows(path: Path, file: Any) -> Iterator[list[str]]:
    """Lists and structures are left unread, as empty cells."""
    from pyarrow import types

    allowance, schema = Allowance(path), file.schema_arrow
    flat = [field.name for field in schema if not types.is_nested(field.type)]
    # No value is longer than the chunk that stores it, however often it is repeated.
    size = min(allowance.total // _largest_row(path, file.metadata, allowance), _MAX_BATCH_ROWS)
    for batch in file.iter_batches(max(size, 1), columns=flat, use_threads=False):
        read = zip(batch.schema.names, batch.columns, strict=True)
        texts = {name: _texts(column, allowance) for name, column in read}
        empty = [""] * batch.num_rows
        yield from map(list, zip(*(texts.get(name, empty) for name in schema.names), strict=True))


def _largest_row(path: Path, metadata: Any, allowance: Allowance) -> int:
    """What one row can hold at most, in bytes."""
    largest, unpacked = 1, Allowance(path)
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        chunks = [group.column(index) for index in range(group.num_columns)]
        for chunk in chunks:
            if chunk.file_path:
                raise InputError(f"{path}: its rows are in other files; pjoint follows no link")
            allowance.spend(CELL_COST * group.num_rows)
            unpacked.spend(chunk.total_uncompressed_size)
        strings = [c.total_uncompressed_size for c in chunks if "BYTE_ARRAY" in c.physical_type]
        largest = max(largest, sum(strings))
    return largest


def _texts(column: Any, allowance: Allowance) -> list[str]:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_timestamp(column.type):  # stored in UTC, whatever zone it is shown in
        column = column.cast(pyarrow.timestamp(column.type.unit))
    elif types.is_boolean(column.type) or types.is_duration(column.type):
        column = column.cast(pyarrow.int64())
    if "binary" in str(column.type):
        values = [v and v.decode(errors="replace") for v in column.to_pylist()]
    else:
        values = column.cast(pyarrow.string()).to_pylist()
    texts = [(value or "").strip() for value in values]
    allowance.spend(sum(map(len, texts)))
    return texts


def _unit(field: Any) -> str:
    if str(field.type).startswith("duration"):
        return str(field.type.unit)
    return str((field.metadata or {}).get(b"unit", b"").decode())


def _as_astropy_saved_it(path: Path, header: str, rows: list[list[str]]) -> Grid:
    """astropy keeps units, times and frames in the header of an ECSV, so read it as one."""
    from pjoint_handlers.tables.astropy_text import ecsv_grid

    head = [(0, f"# {line}") for line in ("%ECSV 1.0", "---", *header.splitlines())]
    text = io.StringIO()
    one_line = ([" ".join(cell.splitlines()) for cell in row] for row in rows)
    csv.writer(text, delimiter=" ", quoting=csv.QUOTE_ALL).writerows(one_line)
    return ecsv_grid(path, [*head, *enumerate(text.getvalue().splitlines())])
