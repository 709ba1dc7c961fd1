"""TWP-17's inclusion rules: which of an extract's records enter a study."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import published_lading_groups
from tankfit.cpr.model.features import with_features
from tankfit.cpr.recipe import CprRecipe, Inclusion
from tankfit.cpr.records.extract import Extract, Sources, read_records
from tankfit.data.tables.table import Exclusions, Table
from tankfit.errors import counted, listing

#: The columns that nothing reads after the rules, unless a term names them.
RULES_ONLY = frozenset({"loaded", "shelf_couplers", "stub_sill", "truck_capacity", "axles", "fire_only"})


def load_extract(sources: Sources, recipe: CprRecipe, strict: bool = False) -> Extract:
    """Read an extract and keep the records that the recipe includes."""
    return included(read_records(sources, recipe).settled(strict), recipe)


def included(table: Table, recipe: CprRecipe) -> Extract:
    """Apply the inclusion rules in order, counting what each removes."""
    tally = Exclusions(table)
    unapplied = {}
    for column, reason, breaks in _rules(recipe.include):
        if column not in tally.frame:
            tally.counts[skipped := f"{reason}: not applied, no column {column}"] = 0
            unapplied[skipped] = column
            continue
        known = tally.frame[column].notna()
        tally.remove(breaks(tally.frame[column]) & known, reason)
        if recipe.include.unknown == "remove" and not column.endswith("_steel") and not known.all():
            tally.remove(tally.frame[column].isna(), f"unknown {column}")
    notes = [*table.notes, *_repeats(tally.frame), *_rare_ladings(tally.frame)]
    if unapplied:
        notes.append(f"Inclusion rules not applied, for want of a column: {listing(unapplied.values())}.")
    records, position_notes = _featured(tally.frame, recipe.include)
    exclusions = tally.table().assign(applied=lambda rows: ~rows["reason"].isin(unapplied))
    return Extract(table, records, exclusions, (*notes, *position_notes))


def _rules(rules: Inclusion) -> Iterator[tuple[str, str, Callable[[pd.Series], pd.Series]]]:
    """Each rule's column, its reason, and which values break it."""
    first, last = rules.first_year, rules.last_year
    when = f"before {first}" if last >= 2100 else f"outside {first}–{last}"
    yield "accident_date", f"accident {when}", lambda dates: ~dates.dt.year.between(first, last)
    yield "year_built", f"built before {rules.built_from}", lambda years: years < rules.built_from
    for name in rules.must_be_yes:
        yield name, f"{name} is no", lambda flags: flags == 0
    yield "car_class", f"class not {listing(rules.classes)}", lambda classes: ~classes.isin(rules.classes)
    for name in ("shell_steel", "head_steel"):
        yield name, f"{name} not {listing(rules.steels)}", lambda steels: ~steels.isin(rules.steels)
    least = rules.least_truck_capacity
    yield "truck_capacity", f"truck capacity under {least:g} tons", lambda tons: tons < least
    yield "axles", f"axles not {listing(rules.axles)}", lambda axles: ~axles.isin(rules.axles)
    for name in rules.must_be_no:
        yield name, f"{name} is yes", lambda flags: flags == 1


def keeps_fire(exclusions: pd.DataFrame) -> bool:
    """Whether releases by fire were left in: the recipe does not remove them, or the extract has no fire_only."""
    return not (exclusions["reason"] == "fire_only is yes").any()


def _repeats(frame: pd.DataFrame) -> list[str]:
    if not {"accident_id", "position"} <= set(frame):
        return []
    repeated = frame.duplicated(["accident_id", "position"]) & frame[["accident_id", "position"]].notna().all(
        axis=1
    )
    if not repeated.any():
        return []
    file, row = frame.index[repeated][0]
    return [
        f"{counted(int(repeated.sum()), 'record')} repeat an earlier one's accident_id and position (first: {file}, "
        f"row {row}). They are kept; delete them if they are the same cars."
    ]


def _rare_ladings(frame: pd.DataFrame) -> list[str]:
    """Any text is a lading group, so a slip of the keyboard would get a coefficient of its own."""
    counts = frame["lading_group"].value_counts() if "lading_group" in frame else pd.Series()
    rare = counts[(counts <= min(5, len(frame) / 200)) & ~counts.index.isin(published_lading_groups())]
    note = f"Lading groups with very few records: {listing(sorted(rare.index))}. Map any slip in [codes]."
    return [note] if len(rare) else []


def _featured(frame: pd.DataFrame, rules: Inclusion) -> tuple[pd.DataFrame, list[str]]:
    records = with_features(frame)
    if "cars_derailed" not in records:
        return records, []
    unplaced = records.get("position", pd.Series(np.nan, records.index)).isna() & (
        records["cars_derailed"] > 1
    )
    if rules.unknown_position == "leave_out":
        return records.assign(impact_opportunity=records["impact_opportunity"].mask(unplaced)), []
    note = (
        f"position is unknown for {counted(int(unplaced.sum()), 'record')}: EIS is half the speed, as in TWP-17, and "
        "IOF is its mean over the derailed string."
    )
    return records, [note] if unplaced.any() else []
