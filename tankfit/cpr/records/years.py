"""The spans of accident years that records cover and that a model was fitted on."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd


def year_span(records: pd.DataFrame) -> list[tuple[int, int]]:
    """The first and last accident year, as a model records them; empty if they are unknown."""
    years = records.get("accident_year", pd.Series(dtype=float)).dropna()
    return [(int(years.min()), int(years.max()))] if len(years) else []


def joined_years(prior: Sequence[tuple[int, int]], added: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """A prior's spans of years with more. If its own are unknown, they stay so."""
    years: list[tuple[int, int]] = []
    for first, last in sorted([*prior, *added]) if prior else []:
        if years and first <= years[-1][1] + 1:
            first, last = years[-1][0], max(last, years.pop()[1])
        years.append((int(first), int(last)))
    return years


def within_years(records: pd.DataFrame, spans: Iterable[tuple[int, int]]) -> pd.Series:
    years = records.get("accident_year", pd.Series(np.nan, records.index))
    return years.isin([year for first, last in spans for year in range(first, last + 1)])


def years_text(spans: Iterable[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in spans)
