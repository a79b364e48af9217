"""The results as Parquet: the cells of the CSV, with numbers as numbers and null for empty."""

import io
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .rows import COLUMNS, STORED


def parquet_bytes(table: list[list[str]]) -> bytes:
    columns = {}
    for name, cells in zip(COLUMNS, zip(*table, strict=True), strict=True):
        kind = STORED.get(name, str)
        convert, stored = {int: (int, pa.int64()), float: (float, pa.float64())}.get(
            kind, (str, pa.string())
        )
        columns[name] = pa.array([convert(cell) if cell else None for cell in cells], stored)
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def parquet_cells(path: Path) -> Iterator[list[str]]:
    """The header and the rows. A file that is not Parquet has neither."""
    with path.open("rb") as file:
        try:
            table = pq.ParquetFile(file)
        except pa.ArrowException:
            return
        yield table.schema_arrow.names
        for batch in table.iter_batches(batch_size=1024):
            for row in batch.to_pylist():
                yield ["" if value is None else str(value) for value in row.values()]
