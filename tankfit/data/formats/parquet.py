"""Parquet files. Only the wanted columns are unpacked, and text that repeats is held once."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data.formats.guards import Typed, reading, refuse_vast_table
from tankfit.errors import InputError

_BATCH = 256


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read_parquet(content: bytes, name: str, wanted: Callable[[str], bool]) -> Typed:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f'{name} is Parquet. From the tankfit folder: pip install ".[parquet]"') from None
    with reading(name, "Parquet"):
        file = ParquetFile(io.BytesIO(content))
        headings, meta = file.schema_arrow.names, file.metadata
        kept = [heading for heading in dict.fromkeys(headings) if wanted(heading)]
        size, repeating, growing = 0, [], set()
        for place in range(meta.num_columns):
            leaf = meta.schema.column(place)
            if (heading := leaf.path if leaf.path in headings else leaf.path.partition(".")[0]) not in kept:
                continue
            chunks = [meta.row_group(group).column(place) for group in range(meta.num_row_groups)]
            size += sum(max(c.total_uncompressed_size, c.num_values * max(8, leaf.length)) for c in chunks)
            if leaf.physical_type == "BYTE_ARRAY":
                # Text stored by its difference from the last, or inside a list, has no size until it is read.
                if heading != leaf.path or any("DELTA" in way for c in chunks for way in c.encodings):
                    growing.add(heading)
                else:
                    repeating.append(heading)
        refuse_vast_table(meta.num_rows, size, name)
        shared = ParquetFile(io.BytesIO(content), read_dictionary=repeating)
        for heading in growing:
            for batch in file.iter_batches(_BATCH, columns=[heading], use_threads=False):
                refuse_vast_table(0, size := size + batch.nbytes, name)
        table = shared.read(kept, use_threads=False)
        columns = list(map(_column, table.columns))
        refuse_vast_table(0, sum(map(_text_bytes, columns)), name)
        frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(meta.num_rows), copy=False)
        return Typed(headings, frame.set_axis(table.column_names, axis=1))


def _column(column: Any) -> pd.Series:
    from pyarrow import types

    # As floats, which is how pandas holds integers with a null, those above 2^53 would merge.
    whole = pd.UInt64Dtype() if types.is_unsigned_integer(column.type) else pd.Int64Dtype()
    exact = types.is_integer(column.type) and column.null_count
    return column.to_pandas(use_threads=False, types_mapper=(lambda _: whole) if exact else None)


def _text_bytes(column: pd.Series) -> int:
    """The size that text which is held once would have if it were written out."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return 0
    lengths = np.array([*(len(str(text)) for text in column.cat.categories.tolist()), 0])
    return int(lengths[column.cat.codes.to_numpy()].sum())
