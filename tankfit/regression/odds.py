"""Odds ratios that can be read: a variable moves together with its square and its interactions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.data.formula import parse_factor
from tankfit.regression.design import Design
from tankfit.stats.firth import LogitFit
from tankfit.stats.inference import odds_ratio

_COLUMNS = ["variable", "change", "at", "odds_ratio", "lower", "upper"]


@dataclass(frozen=True)
class _Subject:
    """What an odds ratio is about: a measurement, or a factor with levels. `values` starts with the base."""

    label: str
    factors: list[str]
    values: list[Any]
    measured: bool

    def shown(self, value: Any) -> str:
        return value if isinstance(value, str) else f"{value:.5g}"


def odds_ratios(
    fit: LogitFit, design: Design, frame: pd.DataFrame, stated: Mapping[str, Sequence[float]], level: float
) -> pd.DataFrame:
    """For one unit more of each measurement, and for each level against its reference.

    Where that depends on other variables they stand at their mean or reference, and then one at a time
    at each other level and each `stated` value.
    """
    subjects = _subjects(design, frame, fit.data.trials, stated)
    rows = []
    for subject in subjects:
        partners = [other for other in subjects if _bears_on(other, subject, design)]
        for setting in _settings(subjects, partners):
            at = ", ".join(f"{other.label} = {other.shown(setting[other.label])}" for other in partners)
            base = setting[subject.label]
            for new in [base + 1] if subject.measured else subject.values[1:]:
                before, after = (
                    _row(design, subjects, setting | {subject.label: value}) for value in (base, new)
                )
                if (contrast := after - before).any() and np.isfinite(contrast).all():
                    change = "+1" if subject.measured else f"{subject.shown(new)} vs {subject.shown(base)}"
                    found = odds_ratio(contrast, fit.coefficients, fit.root, level)
                    rows.append([subject.label, change, at, *found.values()])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _subjects(
    design: Design, frame: pd.DataFrame, trials: np.ndarray, stated: Mapping[str, Sequence[float]]
) -> list[_Subject]:
    found: dict[str, _Subject] = {}
    for text in design.factors:
        factor = parse_factor(text)
        if text in design.levels:
            found[factor.label] = _Subject(factor.label, [text], list(design.levels[text]), False)
        elif np.isin(factor.expression(frame), (0, 1)).all():
            found[factor.label] = _Subject(factor.label, [text], [0.0, 1.0], False)
        else:
            for name in factor.expression.variables:
                if frame[name].dtype.kind in "iufb":
                    mean = float(np.average(frame[name], weights=trials))
                    found.setdefault(name, _Subject(name, [], [mean, *stated.get(name, [])], True))
                    found[name].factors.append(text)
    return list(found.values())


def _bears_on(other: _Subject, subject: _Subject, design: Design) -> bool:
    if other is subject:
        return subject.measured and [parse_factor(text).label for text in subject.factors] != [subject.label]
    used = [{text for text, _ in column.parts} for column in design.columns]
    return any(texts & set(subject.factors) and texts & set(other.factors) for texts in used)


def _settings(subjects: list[_Subject], partners: list[_Subject]) -> Iterator[dict[str, Any]]:
    base = {subject.label: subject.values[0] for subject in subjects}
    yield base
    for partner in partners:
        for value in partner.values[1:]:
            yield base | {partner.label: value}


def _row(design: Design, subjects: list[_Subject], setting: Mapping[str, Any]) -> np.ndarray:
    levelled = {subject.label for subject in subjects if not subject.measured}
    values: dict[str, Any] = {}
    for text in design.factors:
        factor = parse_factor(text)
        if factor.label in levelled:
            values[text] = np.array([setting[factor.label]], dtype=object if text in design.levels else float)
        else:
            # A product with a column of text has no value at "the mean", and so gets no odds ratio.
            known = all(isinstance(setting.get(name), float | int) for name in factor.expression.variables)
            values[text] = factor.expression(setting) if known else 0.0
    return design.from_factors(values, 1)[0]
