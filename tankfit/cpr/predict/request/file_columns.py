"""A fleet file's columns as the file has them, to stand beside the CPRs and to group the cars by."""

from collections import Counter

import numpy as np
import pandas as pd

from tankfit import parallel
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources
from tankfit.data import cells
from tankfit.data.coding import factorized
from tankfit.data.tables.reader import read_headings, read_tables
from tankfit.data.tables.schema import Schema
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, listing, suggestion

ALL, BLANK = "all", "(blank)"
_SHOWN = ("car", *CAR_COLUMNS, *ACCIDENT_COLUMNS, "capacity")
_MOST_GROUPS = 10_000
_COUNTS = ("count", "cars", "carcount", "numberofcars", "noofcars", "ncars", "quantity", "qty", "share")


def file_columns(
    sources: Sources, table: Table, rows: pd.Index, recipe: CprRecipe
) -> tuple[pd.DataFrame, list[str]]:
    """The columns of the files behind `table`, but for those that `cpr` has under the same name; and notes."""
    kept = [heading for heading, name in table.headings.items() if heading != name or name not in _SHOWN]
    notes = [
        f"{table.name}: each row counts as one car. The column {heading} is not used as a weight."
        for heading in table.unused
        if cells.key(heading) in _COUNTS
    ]
    if not kept:
        return pd.DataFrame(index=rows), notes
    try:
        frame = _read(sources, table, set(table.headings), recipe)
    except InputError:
        # A column that no model reads may have a twin, or may make another sheet look like the data.
        found = read_headings(sources, lambda heading: bool(table.headings.get(heading)), recipe.input)
        twins = {heading for _, own in found for heading, count in Counter(own).items() if count > 1}
        try:
            frame = _read(sources, table, set(table.headings) - twins, recipe)
            notes.append(f"{table.name}: columns that share a heading are not kept: {listing(twins - {''})}.")
        except InputError as error:
            return pd.DataFrame(index=rows), [*notes, f"The file's own columns are not kept. {error}"]
    frame, from_files = frame.reindex(rows), all(origin.path for origin in table.origins)
    given = {heading: frame[heading] for heading in kept if heading in frame}
    typed = parallel.each(lambda column: _typed(column, from_files), list(given.values()), len(rows))
    return pd.DataFrame(dict(zip(given, typed, strict=True)), rows, copy=False), notes


def _read(sources: Sources, table: Table, headings: set[str], recipe: CprRecipe) -> pd.DataFrame:
    frames = list(table.as_given)
    if not frames or any(frame.columns.has_duplicates for frame in frames):
        frames = [raw.frame for raw in read_tables(sources, headings.__contains__, recipe.input)]
    return pd.concat(frames, keys=[origin.name for origin in table.origins], names=["file", "row"])


def _typed(column: pd.Series, from_files: bool) -> pd.Series:
    """Blanks as unknown, and a text file's numbers as numbers if none would then be written differently."""
    coded = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind != "O" or (coded and not (from_files and column.cat.categories.dtype == object)):
        return column
    codes, distinct = factorized(column)
    values = np.array(
        [*(None if cells.is_blank(cell) else cell for cell in np.asarray(distinct, object)), None], object
    )
    if from_files and all(cell is None or _is_number(cell) for cell in values):
        return pd.Series(values.astype(float).take(codes), column.index, copy=False)
    return pd.Series(values.take(codes), column.index, dtype=object, copy=False)


def _is_number(cell: object) -> bool:
    try:
        return (
            len(text := cells.text(cell)) < 16
            and np.isfinite(float(text))
            and cells.text(float(text)) == text
        )
    except ValueError:
        return False


def groups(by: str, table: Table, cars: pd.DataFrame, own: pd.DataFrame, schema: Schema) -> pd.Series:
    """Each car's group, as a categorical in sorted order. `by` is a heading, or any name of a column that is read."""
    headings = [heading for heading in table.headings if cells.key(heading) == cells.key(by)]
    heading = by if by in table.headings else headings[0] if len(headings) == 1 else None
    name = table.headings[heading] if heading else (found := schema.match(by)) and found[0].name
    field = schema.by_name.get(name or "")
    # Y and yes are one group, but 111A100W1 and 111A100W3 are two.
    spelled = field is not None and (field.type == "boolean" or bool(field.values_by_key))
    if heading in own and not (spelled and name in cars):
        values = own[heading]
    elif field and name in cars:
        values = cars[name].map({0: "no", 1: "yes"}) if field.type == "boolean" else cars[name]
    else:
        hint = suggestion(by, table.headings) or f" It has {listing(table.headings, 20)}."
        raise InputError(f"{table.name} has no column {by} to group by.{hint}")
    codes, distinct = pd.factorize(values)
    if len(distinct) > _MOST_GROUPS:
        raise InputError(
            f"{by} has {len(distinct):,} different values, over the limit of {_MOST_GROUPS:,} groups. Each car's own "
            "CPR is in the table cpr."
        )
    labels = [cells.text(value).removesuffix(" 00:00:00") or BLANK for value in distinct]
    labels = [f"{by} = {label}" if label == ALL else label for label in labels] + [BLANK]
    order = sorted(
        set(labels),
        key=lambda label: (
            label == BLANK,
            float(label) if _is_number(label) else np.inf,
            label.casefold(),
            label,
        ),
    )
    places = pd.Index(order).get_indexer(labels)
    return pd.Series(pd.Categorical.from_codes(places[codes], order).remove_unused_categories(), cars.index)
