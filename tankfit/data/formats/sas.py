"""SAS data sets and transport files."""

import tempfile
from pathlib import Path

import pandas as pd

from tankfit.data.formats.guards import reading, refuse_vast_table

_TRANSPORT = b"HEADER RECORD*******LIB"
_SAS7BDAT = bytes.fromhex("c2ea8160b31411cfbd920800")


def is_sas(content: bytes) -> bool:
    return content.startswith(_TRANSPORT) or content[12:24] == _SAS7BDAT


def read_sas(content: bytes, name: str) -> pd.DataFrame:
    import pyreadstat

    read = pyreadstat.read_xport if content.startswith(_TRANSPORT) else pyreadstat.read_sas7bdat
    with tempfile.TemporaryDirectory() as folder, reading(name, "a SAS data set"):
        path = Path(folder, "table")
        path.write_bytes(content)
        meta = read(str(path), metadataonly=True)[1]
        refuse_vast_table(meta.number_rows or 0, meta.number_columns or 0, name)
        try:
            return read(str(path))[0]
        except UnicodeDecodeError:  # A transport file does not state its encoding.
            return read(str(path), encoding="WINDOWS-1252")[0]
