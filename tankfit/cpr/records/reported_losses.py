"""PHMSA's incident reports to the derailed tank cars that lost a known share, with every row accounted for."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel, load_model
from tankfit.cpr.model.features import PRESSURE_CLASSES
from tankfit.cpr.recipe import CprRecipe, LossRules
from tankfit.data.cells import key
from tankfit.data.sources import expand
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import Exclusions, Table, check_recipe_columns, load_table
from tankfit.errors import InputError, counted, listing
from tankfit.files import bundled
from tankfit.results import Origin, concat

_OPTIONAL = ("incident_state", "cont1_package_serial_number", "identification_markings", "hazardous_class")
_TEXT = ("failure_cause_description", "what_failed_description", *_OPTIONAL)
_NAMES = {"quantity_released": "gallons_lost", "cont1_package_capacity": "capacity"}
_CLASS = r"(?<!\d)(10[3-5]|11[1-57]|120|211)(?!\d)"
_CARS = ["report", "date", "state", "incident", "source", "car_type", "gallons_lost", "capacity", "share"]
REPEATED = "total repeated on the cars"
#: The key, in a model's provenance, of the numbers of the reports that it was updated with.
TAKEN = "phmsa_reports"
_ON_ALL = "on every car: a total repeated or divided evenly?"
_ON_SOME = "on several cars: divided evenly?"


@dataclass(frozen=True)
class ReportedLosses:
    """`cars` has a row per car that lost a known share, indexed by (file, row)."""

    cars: pd.DataFrame
    #: How many rows each rule left out.
    removed: dict[str, int]
    #: The quantities that several cars of an incident have in common.
    alike: pd.DataFrame
    problems: pd.DataFrame
    origins: tuple[Origin, ...]
    notes: tuple[str, ...]

    def without(self, rows: pd.Series, reason: str) -> "ReportedLosses":
        return replace(self, cars=self.cars[~rows], removed=self.removed | {reason: int(rows.sum())})

    @property
    def warnings(self) -> list[str]:
        """The notes, and what became of the cars with the same quantity."""
        return [*self.notes, *_alike_notes(self.alike, self.cars)]

    def require_cars(self, remedy: str) -> None:
        if not len(self.cars):
            removed = (f"{count:,} for {reason}" for reason, count in self.removed.items() if count)
            raise InputError(
                f"{listing((origin.name for origin in self.origins), 3)}: no derailed tank car with a known "
                f"share lost is left. Left out: {listing(removed, 20, '; ') or 'none, as there are no rows'}. {remedy}"
            )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "cars": self.cars.reset_index(),
            "same_quantity": self.alike,
            "exclusions": pd.DataFrame(list(self.removed.items()), columns=["reason", "records"]),
            "problems": self.problems,
        }


@dataclass(frozen=True)
class Seen:
    """The cars that a model was updated with, and the others from the `years` that its quantities first came from."""

    taken: pd.Series
    in_years: pd.Series
    years: list[tuple[int, int]]


def seen_by(model: CprModel, cars: pd.DataFrame) -> Seen:
    """Which cars a model's quantities do, or may, rest on already."""
    reports = {report for step in model.lineage for report in step.get(TAKEN, [])}
    # Other updates widen a model's years and leave its quantities alone, so Table 10 keeps its own years.
    published = load_model()
    years = (
        (published.years if model.lineage[-1] == published.provenance else model.years)
        if model.losses
        else []
    )
    taken = cars["report"].isin(reports)
    within = (
        cars["date"].str[:4].astype(int).isin([y for first, last in years for y in range(first, last + 1)])
    )
    return Seen(taken, within & ~taken, years)


def read_losses(sources: Source | Sequence[Source], study: CprRecipe, strict: bool) -> ReportedLosses:
    """Read the files in turn, keeping only the derailed tank cars of each, and apply the recipe's rule."""
    rules = study.reported_losses
    table, counts = _derailed_cars(sources, study)
    # Most rows are other modes', so invalid ones are weighed against all that were read.
    if table.invalid:
        read = pd.DataFrame(index=range(len(table.frame) + counts.total()))
        table = replace(table, notes=replace(table, frame=read).settled(strict).notes)
    kept = Exclusions(table)
    kept.counts |= counts
    kept.frame = _described(table.frame, rules)
    notes = _drop_repeats(kept)
    if rules.years:
        outside = ~kept.frame["date"].str[:4].astype(int).between(*rules.years)
        kept.remove(outside, "year not in {}–{}".format(*rules.years))
    kept.remove(~(kept.frame["gallons_lost"] > 0), "quantity released unknown or 0")
    kept.remove(~_is(kept.frame["unit_of_measure"], "LGA"), "quantity not in liquid gallons")
    kept.frame = kept.frame.assign(alike=_alike(kept.frame, rules))
    alike = _alike_table(kept.frame)
    kept.remove(kept.frame["alike"] == REPEATED, "the incident's total repeated on its cars")
    kept.remove(~(kept.frame["capacity"] > 0), "capacity unknown or 0")
    kept.remove(~_is(kept.frame["cont1_package_capacity_uom"], "LGA"), "capacity not in liquid gallons")
    outside = ~kept.frame["capacity"].between(*rules.capacity)
    kept.remove(outside, "capacity not {:,.0f}–{:,.0f} gallons".format(*rules.capacity))
    kept.remove(kept.frame["share"] > 1, "more released than the car holds")
    if rules.alike == "leave_out":
        kept.remove(kept.frame["alike"] != "", "same quantity as other cars of the incident")
    cars = kept.frame[_CARS].assign(same_quantity=kept.frame["alike"] != "")
    found = ReportedLosses(cars, kept.counts, alike, table.problems, table.origins, (*table.notes, *notes))
    found.require_cars("Give more months of reports, or widen the recipe's [reported_losses].")
    return found


def _each(sources: Source | Sequence[Source]) -> Iterator[Source]:
    given = [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame) else list(sources)
    if not given:
        raise InputError("No table was given. Name at least one file.")
    yield from (item for item in given if not isinstance(item, str | os.PathLike))
    yield from expand(item for item in given if isinstance(item, str | os.PathLike))


def _is(column: pd.Series, word: str) -> pd.Series:
    return column.isin([cell for cell in column.dropna().unique() if key(cell) == key(word)])


def _derailed_cars(sources: Source | Sequence[Source], study: CprRecipe) -> tuple[Table, Counter[str]]:
    schema = load_schema("phmsa")
    # One recipe may serve every kind of file that the command takes.
    kinds = (load_schema(path.stem) for path in bundled("data_schemas").glob("*.json"))
    check_recipe_columns(study, [name for kind in kinds for name in kind.by_name])
    frames: dict[str, pd.DataFrame] = {}
    problems = []
    origins: list[Origin] = []
    notes: list[str] = []
    counts: Counter[str] = Counter()
    for source in _each(sources):
        table = load_table(source, schema, study)
        if lacking := [name for name in schema.by_name if name not in (*table.frame, *_OPTIONAL)]:
            raise InputError("\n".join(map(table.absent, lacking)))
        name = table.origins[0].name
        name += f" ({len(origins) + 1})" * (name in frames)
        # A fault in a row that is not wanted anyway, such as a truck's, is no problem.
        refused = table.frame.iloc[:0] if table.refused is None else table.refused
        rows = pd.concat([table.frame, refused]).reindex(columns=list(schema.by_name)).droplevel("file")
        faulty = rows.index.isin(table.problems["row"])
        unread = table.problems.loc[table.problems["column"] == "vehicle_left_roadway_track", "row"]
        rows = rows.assign(**{text: rows[text].astype(object).fillna("").astype(str) for text in _TEXT})
        derailed = rows["failure_cause_description"].str.contains("derailment", case=False)
        derailed |= (rows["vehicle_left_roadway_track"] == 1) | rows.index.isin(unread)
        wanted = np.ones(len(rows), bool)
        for reason, passed in [
            ("mode not rail", _is(rows["mode_of_transportation"], "Rail")),
            ("not a tank car", _is(rows["packaging_type"], "Tank Car")),
            ("not derailed", derailed),
        ]:
            counts[reason] += int((wanted & ~passed).sum())
            wanted &= passed.to_numpy(bool)
        frames[name] = rows[wanted & ~faulty]
        problems.append(table.problems[~table.problems["row"].isin(rows.index[~wanted])].assign(file=name))
        origins.append(replace(table.origins[0], name=name))
        notes += table.notes
    frame = pd.concat(frames, names=["file", "row"])
    return Table(frame, concat(problems), tuple(origins), {}, tuple(dict.fromkeys(notes))), counts


def _described(frame: pd.DataFrame, rules: LossRules) -> pd.DataFrame:
    owners = {key(name): component for component, names in rules.parts.items() for name in names}

    def source(failed: str) -> str:
        named = {owners.get(key(part), "unknown") for part in failed.split(";") if part.strip()}
        return "multiple" if len(named - {"unknown"}) > 1 else named.pop() if len(named) == 1 else "unknown"

    frame = frame.rename(columns=_NAMES)
    classes = frame["identification_markings"].str.extract(_CLASS, expand=False)
    pressure = classes.isin(PRESSURE_CLASSES) | (classes.isna() & frame["hazardous_class"].str.match("2"))
    dates = pd.to_datetime(frame["date_of_incident"]).dt.strftime("%Y-%m-%d").astype(str)
    return frame.assign(
        report=[re.sub(r"<[^<>]*>", "", cell).strip().upper() for cell in frame["report_number"]],
        date=dates,
        state=frame["incident_state"],
        # One derailment may have several reports, so their numbers do not mark out incidents.
        incident=[f"{d} {state}".strip() for d, state in zip(dates, frame["incident_state"], strict=True)],
        source=[source(failed) for failed in frame["what_failed_description"]],
        car_type=np.where(pressure, "pressure", "non_pressure"),
        share=frame["gallons_lost"] / frame["capacity"],
    )


def _drop_repeats(kept: Exclusions) -> list[str]:
    """Leave out reports that an earlier file has, warning if they differ, and cars that a report has twice."""
    rows = kept.frame.reset_index()
    again = rows["file"] != rows.groupby("report")["file"].transform("first")
    kept.remove(again.to_numpy(bool), "report already read from an earlier file")
    # Downloads pasted into one file may overlap. Only a car's number, with digits, tells a copy from a twin.
    serial = "cont1_package_serial_number"
    twice = kept.frame.duplicated(["report", serial, "what_failed_description", "gallons_lost", "capacity"])
    twice &= ~(kept.frame["share"] > 1)  # Those count as a repeated total.
    kept.remove(twice & kept.frame[serial].str.contains("[1-9]"), "car given twice in a report")
    changed = []
    for report, own in rows[rows["report"].isin(rows.loc[again, "report"])].groupby("report"):
        cars = own[["source", "gallons_lost", "capacity"]].fillna(0).round(3)
        if len({tuple(sorted(map(tuple, copy.to_numpy()))) for _, copy in cars.groupby(own["file"])}) > 1:
            changed.append(report)
    if not changed:
        return []
    return [
        f"Files differ on {counted(len(changed), 'report')} ({listing(changed, 3)}). The first file's version "
        "is used, so name the newest download first."
    ]


def _alike(cars: pd.DataFrame, rules: LossRules) -> np.ndarray:
    """What to make of each car's quantity, where other cars of its incident have the very same."""
    keys = [cars["incident"], cars["gallons_lost"]]
    size = cars.groupby(keys)["report"].transform("size")
    known = _is(cars["cont1_package_capacity_uom"], "LGA") & cars["capacity"].between(*rules.capacity)
    impossible = (known & (cars["share"] > 1)).groupby(keys).transform("any")
    many = size >= rules.fewest_alike
    everywhere = size == cars.groupby("incident")["report"].transform("size")
    tests = [(size > 1) & impossible, many & everywhere, many]
    return np.select([test.to_numpy(bool) for test in tests], [REPEATED, _ON_ALL, _ON_SOME], "")


def _alike_table(cars: pd.DataFrame) -> pd.DataFrame:
    groups = cars[cars["alike"] != ""].reset_index().groupby(["incident", "gallons_lost"], as_index=False)
    firsts = {"finding": ("alike", "first"), "file": ("file", "first"), "row": ("row", "first")}
    table = groups.agg(cars=("report", "size"), **firsts)
    return table.sort_values(["cars", "gallons_lost"], ascending=False, ignore_index=True)


def _alike_notes(alike: pd.DataFrame, cars: pd.DataFrame) -> list[str]:
    def example(rows: pd.DataFrame) -> str:
        return "{incident}: {gallons_lost:,.10g} gallons on each of {cars} cars".format(**rows.iloc[0])

    notes, repeated = [], alike["finding"] == REPEATED
    if repeated.any():
        notes.append(
            f"Left out: {counted(int(alike.loc[repeated, 'cars'].sum()), 'car')} that repeat their incident's "
            f"total, which is more than a car holds ({example(alike[repeated])})."
        )
    if doubtful := int(cars["same_quantity"].sum()):
        kept = alike[~repeated & alike["incident"].isin(cars.loc[cars["same_quantity"], "incident"])]
        notes.append(
            f"Kept: {counted(doubtful, 'car')} with the same quantity as others in their incident, perhaps a "
            f'total repeated or divided evenly ({example(kept)}). To leave them out, set alike = "leave_out" in '
            "the recipe's [reported_losses]."
        )
    return notes
