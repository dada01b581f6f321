"""A Parquet file as a sheet, with the columns' names in line 1."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ndsm.errors import InputError
from ndsm_data import limits
from ndsm_data.files import File
from ndsm_data.sheets import SAMPLE_ROWS, Chunk, ColumnRequest, Row, Sheet, Texts


class ParquetSheet(Sheet):
    description, usual_mark = "Parquet", "."

    def __init__(self, file: File) -> None:
        self.file = file
        self.sample = list(islice(self.rows(), 2))
        self.sample = list(islice(self.rows(), min(SAMPLE_ROWS, 50 + 200_000 // len(self.names))))

    def rows(self) -> Iterator[Row]:
        for line, batch in self._batches(50_000):
            if line == 2:
                yield 1, list(self.names)
            yield from enumerate(map(list, zip(*map(_texts, batch.columns), strict=True)), line)

    def chunks(self, request: ColumnRequest) -> Iterator[Chunk]:
        for line, batch in self._batches(4_000_000):
            chunk = Chunk(line + np.arange(len(batch)), {})
            for place in (*request.texts, *request.values):
                column = batch.column(place)
                if place in request.values and re.match("u?int|float|double", str(column.type)):
                    values = column.to_numpy(zero_copy_only=False).astype(np.float64)
                    if not (np.abs(values) >= limits.VALUE).any():
                        chunk.numbers[place] = values
                        continue
                try:
                    coded = column.dictionary_encode()
                    codes = coded.indices.cast("int64").fill_null(len(coded.dictionary)).to_numpy()
                    chunk.texts[place] = Texts(codes, [*_texts(coded.dictionary), ""])
                except (NotImplementedError, ValueError):
                    chunk.texts[place] = Texts.of(_texts(column))
            yield chunk

    def _batches(self, cells: int) -> Iterator[tuple[int, Any]]:
        try:
            from pyarrow.parquet import ParquetFile
        except ImportError:
            raise InputError(f"{self.file.name}: Parquet needs pip install 'ndsm[parquet]'.") from None
        with self.file.open() as stream, self.file.parsing():
            table, line = ParquetFile(stream), 2
            self.names: list[str] = table.schema_arrow.names
            for batch in table.iter_batches(max(cells // len(self.names), 50), use_threads=False):
                yield line, batch
                line += len(batch)


def _texts(column: Any) -> list[str]:
    if column.type.num_fields or "binary" in str(column.type) or "duration" in str(column.type):
        return ["" if cell is None else str(cell) for cell in column.to_pylist()]
    return list(column.cast("string").fill_null("").to_pylist())
