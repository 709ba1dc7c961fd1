"""Parquet files."""

import io

import pandas as pd

from tankfit.data.formats.guards import reading, refuse_vast_table
from tankfit.errors import InputError


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f'{name} is Parquet. From the tankfit folder: pip install ".[parquet]"') from None
    with reading(name, "Parquet"):
        file = ParquetFile(io.BytesIO(content))
        refuse_vast_table(file.metadata.num_rows, file.metadata.num_columns, name)
        return file.read().to_pandas(ignore_metadata=True)
