"""The first page of a report on a model: the finding, a picture, what changed, a verdict and the cautions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.records.years import years_text
from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.errors import listing
from tankfit.report.drawing import BLUE, ORANGE
from tankfit.report.layout import (
    Block,
    Bullets,
    Cautions,
    Figure,
    Page,
    Section,
    Table,
    Text,
    Verdict,
    Verdicts,
)
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT, Series
from tankfit.report.pages.parts import capital, level_text, model_name
from tankfit.results import Result

CHANGED = "What changed by more than chance"
#: The everyday cars, and a pressure car.
_QUOTED = [*EVERYDAY_CARS, "105J500W"]
_MARKS = {
    "outside": ("*", "An extrapolation beyond the model's data, in {}."),
    "unestimated": ("‡", "It rests on {}, which the model's records could not estimate: go by the interval."),
}


@dataclass(frozen=True)
class FirstPage:
    """`data` says what was read. The terminal shows `table` in place of the `picture`."""

    title: str
    data: str
    finding: str
    picture: Sequence[Block]
    table: Sequence[Text | Table]
    changes: Bullets
    verdicts: Sequence[Verdict]
    cautions: Cautions
    scope: str

    def before(self, sections: Sequence[Section | None]) -> Page:
        """The whole report."""
        finding, verdicts = Text(self.finding, "finding"), Verdicts("Is it fit for use?", self.verdicts)
        first = Section(
            "Findings", [finding, *self.picture, self.changes, verdicts, self.cautions], "summary"
        )
        summary: list[Any] = [finding, Text(self.data), *self.table, self.changes, verdicts]
        return Page(self.title, self.data, summary, [first, *filter(None, sections)], self.scope)


def changes(found: Sequence[str], nothing: str, title: str = CHANGED) -> Bullets:
    return Bullets(found or [nothing], title)


def joined(items: Sequence[str], most: int = 4) -> str:
    """``a, b and c``."""
    if len(items) > most or len(items) < 2:
        return listing(items, most)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def with_limits(table: pd.DataFrame, value: str, lower: str, upper: str, spec: str = ".3f") -> list[str]:
    """Three columns as one: ``0.274 (0.212–0.365)``."""

    def text(ours: float, low: float, high: float) -> str:
        if pd.isna(ours):
            return "–"
        return f"{ours:{spec}}" + f" ({low:{spec}}{' to ' if low < 0 else '–'}{high:{spec}})" * pd.notna(low)

    return [text(*row) for row in table[[value, lower, upper]].to_numpy(float)]


def marked(cars: pd.DataFrame, terms: TermNames) -> tuple[pd.Series, list[Text]]:
    """The cars' names, with a mark on each CPR that the model's data do not support, and the marks' footnotes."""
    names, footnotes = cars["car"], []
    for column, (mark, meaning) in _MARKS.items():
        if (some := cars["cpr"].notna() & (cars[column] != "")).any():
            names = names.mask(some, names + mark)
            causes = dict.fromkeys(cause for text in cars.loc[some, column] for cause in text.split(", "))
            footnotes.append(Text(f"{mark} {meaning.format('; '.join(map(terms.within, causes)))}", "aside"))
    return names, footnotes


def years_of(spans: Sequence[tuple[int, int]], what: str = "") -> str:
    """`what` and then `` of 2012–2024``, or nothing if the years are unknown."""
    return f"{what} of {years_text(spans)}" if spans else ""


class StandardCars:
    """A result's `standard_cars`, under the model of the report and perhaps another before it.

    `intervals` is the model's `interval_kind`.
    """

    def __init__(
        self, result: Result, names: TermNames, ours: str, intervals: str, other: Series | None = None
    ) -> None:
        self.rows, self.names = result.tables()["standard_cars"], names
        self.quoted = self.rows.set_index("car").loc[_QUOTED].reset_index()
        shown = [other] if other and self.rows[other.value].notna().any() else []
        self.series = [
            Series(capital(one.label), one.value, one.lower, one.upper)
            for one in (*shown, Series(ours, "cpr", "lower", "upper"))
        ]
        first, theirs = self.rows.iloc[0], ""
        if other and shown and first.get(f"{other.value}_lading", first["lading"]) != first["lading"]:
            theirs = f" ({other.label}: {first[f'{other.value}_lading']})"
        whose = f"{capital(ours)}'s" if shown else "The"
        self.basis = (
            f"CPRs in {AVERAGE_ACCIDENT}, for {first['lading']}{theirs}. {whose} {level_text(result)} intervals "
            f"come from {intervals}."
        )

    @property
    def scored(self) -> bool:
        return bool(self.rows["cpr"].notna().any())

    def _texts(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        return {one.value: with_limits(rows, one.value, one.lower, one.upper) for one in self.series}

    def picture(self) -> list[Block]:
        """The best-known cars, each beside its figures."""
        texts = self._texts(self.quoted)

        def draw(canvas: Any) -> None:
            axes, side = canvas.subplots(1, 2, width_ratios=[5, 2 * len(texts)])
            cpr_parts.draw_intervals(axes, self.quoted, _QUOTED, self.series)
            axes.set(xlabel="Conditional probability of release (CPR)", xlim=(0, None))
            side.set(xlim=(0, len(texts)), ylim=axes.get_ylim())
            side.set_axis_off()
            keys = [("■", ORANGE), ("●", BLUE)][-len(texts) :]
            for place, (one, (mark, colour)) in enumerate(zip(self.series, keys, strict=True)):
                label = one.label if len(one.label) < 21 else f"…{one.label[-19:]}"
                side.text(place, -0.75, f"{mark} {label}", color=colour, weight="bold", size=8.5)
                for row, text in enumerate(texts[one.value]):
                    side.text(place, row, text, va="center", size=9, in_layout=False)

        labels = " beside ".join(one.label for one in self.series)
        alt = f"The CPRs of {joined(_QUOTED, 5)}, with their intervals: {labels}."
        return [Figure(draw, self.basis, alt, 1.85, "everyday_cars")] if self.scored else []

    def _table(self, rows: pd.DataFrame, caption: str, more: dict[str, str]) -> Table:
        headings = {"car": "Car"} | {one.value: one.label for one in self.series} | more
        return Table(rows.assign(**self._texts(rows)), caption, headings, dict.fromkeys(more, ".3f"))

    def brief(self) -> list[Text | Table]:
        """The picture's figures, for the terminal."""
        table = self._table(self.quoted, "The standard cars' CPRs", {})
        return [table, Text(self.basis, "aside")] if self.scored else []

    def section(self, *notes: Block, **columns: tuple[str, Sequence[object]]) -> Section | None:
        """All eighteen. Each of the further `columns` has a heading and its values."""
        if not self.scored:
            return None
        rows = self.rows.assign(**{name: list(values) for name, (_, values) in columns.items()})
        more = {name: heading for name, (heading, _) in columns.items()}
        rows["car"], footnotes = marked(rows, self.names)
        caption = "Release probabilities under both models, with their limits."
        blocks = [
            Text(f"These are the cars of TWP-17's Table 2. {self.basis}"),
            *[cpr_parts.cars_figure(self.rows, self.series, caption)] * (len(self.series) > 1),
            self._table(rows, "The standard cars' CPRs, with their intervals", more),
            *footnotes,
            *notes,
        ]
        return Section("The standard cars", blocks)


def tested_cars(result: Result, names: TermNames) -> StandardCars:
    """Under a model that was validated, and under TWP-17 if that is another."""
    other = "published" in result.tables()["standard_cars"]
    published = Series("TWP-17", "published", "published_lower", "published_upper") if other else None
    return StandardCars(result, names, model_name(result), result.provenance.settings["intervals"], published)


def updated_cars(result: UpdateResult, names: TermNames) -> StandardCars:
    prior = Series(model_name(result), "prior", "prior_lower", "prior_upper")
    return StandardCars(result, names, "the new model", result.model.interval_kind, prior)
