"""Odds ratios that can be read: a variable moves together with its square and its interactions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data import cells
from tankfit.data.formulas.formula import parse_factor
from tankfit.regression.design import Design
from tankfit.stats.logistic.firth import LogitFit
from tankfit.stats.logistic.inference import odds_ratio

_COLUMNS = ["variable", "change", "at", "odds_ratio", "lower", "upper"]


@dataclass(frozen=True)
class _Subject:
    """What an odds ratio is about: a column, or a factor such as ``I(x > 5)`` whose columns nothing else reads."""

    key: str
    label: str
    factors: list[str]
    #: The base value, and then the other levels or the stated values.
    values: list[Any]
    measured: bool

    def shown(self, value: Any) -> str:
        return f"{value:.5g}" if self.measured else cells.text(value)


def odds_ratios(
    fit: LogitFit, design: Design, frame: pd.DataFrame, stated: Mapping[str, Sequence[float]], level: float
) -> pd.DataFrame:
    """For one unit more of each measurement, and for each level against its reference.

    Where that depends on other variables they stand at their mean or reference, and then one at a time
    at each other level and each `stated` value.
    """
    subjects = list(_subjects(design, frame, fit.data.trials, stated))
    rows = []
    for subject in subjects:
        partners = [other for other in subjects if _bears_on(other, subject, design)]
        for setting in _settings(subjects, partners):
            at = ", ".join(f"{other.label} = {other.shown(setting[other.key])}" for other in partners)
            base = setting[subject.key]
            for new in [base + 1] if subject.measured else subject.values[1:]:
                contrast = _row(design, setting | {subject.key: new}) - _row(design, setting)
                if contrast.any() and np.isfinite(contrast).all():
                    change = "+1" if subject.measured else f"{subject.shown(new)} vs {subject.shown(base)}"
                    found = odds_ratio(contrast, fit.coefficients, fit.root, level)
                    rows.append([subject.label, change, at, *found.values()])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _subjects(
    design: Design, frame: pd.DataFrame, trials: np.ndarray, stated: Mapping[str, Sequence[float]]
) -> Iterator[_Subject]:
    readers = {
        name: [text for text in design.factors if name in parse_factor(text).expression.variables]
        for name in design.variables
    }
    for name, texts in readers.items():
        first = parse_factor(texts[0])
        alone = not first.expression.bare and all(
            len(readers[other]) == 1 for other in first.expression.variables
        )
        if alone and (texts[0] in design.levels or np.isin(first.expression(frame), (0, 1)).all()):
            if name == first.expression.variables[0]:
                yield _Subject(
                    texts[0], first.label, texts, list(design.levels.get(texts[0], [0.0, 1.0])), False
                )
        elif declared := [
            text for text in texts if text in design.levels and parse_factor(text).expression.bare
        ]:
            raw = {cells.text(value): value for value in frame[name].unique()}
            values = [raw[level] for level in design.levels[declared[0]] if level in raw]
            yield _Subject(name, parse_factor(declared[0]).label, texts, values, False)
        elif frame[name].dtype.kind not in "iufb" or frame[name].isin((0, 1)).all():
            yield _Subject(name, name, texts, sorted(frame[name].dropna().unique()), False)
        else:
            mean = float(np.average(frame[name], weights=trials))
            yield _Subject(name, name, texts, [mean, *stated.get(name, [])], True)


def _bears_on(other: _Subject, subject: _Subject, design: Design) -> bool:
    if other is subject:
        return subject.measured and not all(parse_factor(text).expression.bare for text in subject.factors)
    used = [{text for text, _ in column.parts} for column in design.columns]
    return any(texts & set(subject.factors) and texts & set(other.factors) for texts in used)


def _settings(subjects: list[_Subject], partners: list[_Subject]) -> Iterator[dict[str, Any]]:
    base = {subject.key: subject.values[0] for subject in subjects}
    yield base
    for partner in partners:
        for value in partner.values[1:]:
            yield base | {partner.key: value}


def _row(design: Design, setting: Mapping[str, Any]) -> np.ndarray:
    """A design row; NaN where a factor computed from the setting has a level that no record has."""
    given = {
        key: np.array([value], dtype=object if isinstance(value, str) else float)
        for key, value in setting.items()
    }
    values = {
        text: given[text] if text in given else parse_factor(text).expression(given)
        for text in design.factors
    }
    for text in (text for text in values if text in design.levels):
        if cells.text(values[text][0]) not in design.levels[text]:
            values[text] = np.array([np.nan])
    return design.from_factors(values, 1)[0]
