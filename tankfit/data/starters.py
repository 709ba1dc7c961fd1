"""Files for a user to start from: an empty extract, and a copy of a recipe."""

import io
import os
import tomllib
from pathlib import Path
from typing import Any

from tankfit.arguments import checked
from tankfit.data.recipes import bundled_recipes
from tankfit.data.tables.schema import Field, load_schema
from tankfit.errors import InputError, listing, suggestion
from tankfit.files import bundled, write_new

_CHECKED_ROWS = 50_000


@checked
def write_template(file: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Write an Excel workbook with an extract's headings, lists to pick from, and a sheet of explanations.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     write_template(f"{folder}/extract.xlsx").exists()
    True
    """
    import xlsxwriter

    if (path := Path(file)).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a template is an Excel workbook. Give a name that ends in .xlsx.")
    content, fields = io.BytesIO(), load_schema("extract").fields
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        extract, guide = book.add_worksheet("Extract"), book.add_worksheet("Columns")
        guide.write_row(0, 0, ["Column", "Meaning", "Values"], bold)
        guide.set_column(0, 0, 26)
        guide.set_column(1, 2, 70)
        for place, field in enumerate(fields):
            extract.write_string(0, place, field.name, bold)
            extract.set_column(place, place, len(field.name) + 3, book.add_format(_cell_format(field)))
            if choices := ["yes", "no"] if field.type == "boolean" else field.constraints.enum:
                extract.data_validation(
                    1, place, _CHECKED_ROWS, place, {"validate": "list", "source": choices}
                )
            guide.write_row(place + 1, 0, [field.name, field.description, field.allowed])
        extract.freeze_panes(1, 0)
    write_new(path, content.getvalue(), overwrite)
    return path


@checked
def write_counts(file: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Write a small table of invented accidents, to try `validate` and `update` on or to type your own over.

    Its `synthetic` column marks every result made from it. Delete that column with the invented rows.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     headings = write_counts(f"{folder}/counts.csv").read_text("utf-8").splitlines()[0]
    >>> {"train_speed", "cars_derailed", "derailed", "released", "synthetic"} <= set(headings.split(","))
    True
    """
    if (path := Path(file)).suffix.lower() != ".csv":
        raise InputError(f"{path}: the invented counts are a CSV file. Give a name that ends in .csv.")
    write_new(path, (bundled("examples") / "invented-counts.csv").read_bytes(), overwrite)
    return path


def _cell_format(field: Field) -> dict[str, Any]:
    # In a cell formatted as a number Excel takes 7/16 for a fraction, not for 16 July.
    if field.unit == "inches":
        return {"num_format": "0.0000"}
    return {"num_format": {"date": "yyyy-mm-dd", "string": "@"}.get(field.type, "General")}


@checked
def write_recipe(file: str | os.PathLike[str], name: str | None = None, overwrite: bool = False) -> Path:
    """Copy a bundled recipe, with its comments.

    By default it is the one that `file` is named after, or else ``current``. A bare name gives NAME.toml.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     text = write_recipe(f"{folder}/mine.toml", "twp17").read_text("utf-8")
    >>> "extends = " in text
    True
    """
    shipped, path = bundled_recipes(), Path(file)
    if str(file) in shipped:
        path = Path(f"{file}.toml")
    name = name or (path.stem if path.stem in shipped else "current")
    if name not in shipped:
        raise InputError(f"No recipe {name}.{suggestion(name, shipped)} Use {listing(shipped)}.")
    text = shipped[name].read_text("utf-8")
    if "extends" not in tomllib.loads(text):
        text = f'extends = "{name}"  # A key that you delete keeps its value there.\n\n{text}'
    write_new(path, text, overwrite)
    return path
