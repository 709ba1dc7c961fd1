"""TWP-17's Appendix C: SAS's output, recomputed from the model that tankfit ships and from its own parts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from tankfit import published
from tankfit.audit.checks import REPRODUCED, UNEXPECTED, Check, compare, from_rounded, not_checkable, value
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.stats.diagnostics.calibration import hosmer_lemeshow
from tankfit.stats.diagnostics.discrimination import classification_rates
from tankfit.stats.logistic.inference import information_criteria, odds_ratio, wald

_NEEDS_RECORDS = "It needs the TCAD records, which are proprietary."
_RATES = ("percent_correct", "sensitivity", "specificity", "false_positive", "false_negative")


def output_checks(model: CprModel) -> Iterator[Check]:
    for name, own in model.components.items():
        part = _Part(name, own)
        yield from part.coefficients()
        yield from part.odds_ratios()
        yield from part.type3()
        yield from part.fit_statistics()
        yield from part.association()
        yield from part.hosmer_lemeshow()
        yield from part.classification()


class _Part:
    """One component's pages. A tolerance adds the rounding of every printed figure that goes into a value."""

    def __init__(self, name: str, model: ComponentModel) -> None:
        self.name, self.model = name, model
        self.source = f"TWP-17, Appendix C, {name}"
        self.figures = self._rows("statistics").set_index("item")["value"]
        self.level = value(self.figures["confidence_percent"]) / 100
        self.printed = self._rows("coefficients")
        self.rounding = self.printed[["estimate", "se"]].map(published.half_unit).to_numpy().T

    def _rows(self, table: str) -> pd.DataFrame:
        rows = published.printed(f"twp17/{table}")
        return rows[rows["component"] == self.name]

    def _held(self, item: str, printed: str, function: Callable[..., float], *inputs: str) -> Check:
        return compare(self.source, item, printed, *from_rounded(function, *inputs))

    def _of_model(
        self, item: str, printed: str, function: Callable[[np.ndarray, np.ndarray], float], places: list[int]
    ) -> Check:
        """A function of the coefficients and covariance at `places`, with each input's rounding taken in turn."""
        b, se = self.model.params[places], self.model.se[places]
        correlation = self.model.cov[np.ix_(places, places)] / np.outer(se, se)

        def at(b: np.ndarray, se: np.ndarray, correlation: np.ndarray) -> float:
            return function(b, se[:, None] * np.linalg.cholesky(correlation))

        centre, units = at(b, se, correlation), np.eye(len(places))
        nudges: list[tuple[Any, Any, Any]] = [(unit * self.rounding[0, places], 0, 0) for unit in units]
        nudges += [(0, unit * self.rounding[1, places], 0) for unit in units]
        nudges += [
            (0, 0, 5e-5 * (np.outer(one, other) + np.outer(other, one)))
            for one, other in combinations(units, 2)
        ]
        carried = sum(
            max(abs(at(b + sign * db, se + sign * ds, correlation + sign * dc) - centre) for sign in (-1, 1))
            for db, ds, dc in nudges
        )
        return compare(self.source, item, printed, centre, carried)

    def coefficients(self) -> Iterator[Check]:
        z = float(ndtri(0.5 + self.level / 2))
        functions: dict[str, tuple[str, Callable[[float, float], float]]] = {
            "wald": ("Wald χ²", lambda b, se: (b / se) ** 2),
            "lower": ("lower limit", lambda b, se: b - z * se),
            "upper": ("upper limit", lambda b, se: b + z * se),
            "odds_ratio": ("odds ratio", lambda b, se: math.exp(b)),
            "odds_lower": ("odds ratio, lower limit", lambda b, se: math.exp(b - z * se)),
            "odds_upper": ("odds ratio, upper limit", lambda b, se: math.exp(b + z * se)),
        }
        for place, row in enumerate(self.printed.to_dict("records")):
            for column, (label, function) in functions.items():
                if row[column]:
                    yield self._of_model(f"{row['term']}: {label}", row[column], _on_one(function), [place])
            yield self._held(
                f"{row['term']}: p", row["p"], lambda statistic: chdtrc(1, statistic), row["wald"]
            )
            if row["equation"]:
                # The equations repeat the appendix digit for digit, so nothing is allowed for rounding.
                check = compare(
                    "TWP-17, equations 11–14",
                    f"{self.name}: {row['term']}",
                    row["equation"],
                    self.model.params[place],
                )
                yield replace(
                    check,
                    tolerance=0.0,
                    status=REPRODUCED if math.isclose(check.computed, check.published) else UNEXPECTED,
                )

    def odds_ratios(self) -> Iterator[Check]:
        """SAS takes a square as a variable of its own, so here a factor alone rises by one."""
        design = self.model.design
        for row in self._rows("odds_ratios_at").to_dict("records"):
            base: dict[str, object] = {
                text: design.levels[text][:1] if text in design.levels else 0.0 for text in design.factors
            }
            base |= {setting.split("=")[0]: float(setting.split("=")[1]) for setting in row["at"].split()}
            contrast = (design.from_factors(base | {row["variable"]: 1.0}, 1) - design.from_factors(base, 1))[
                0
            ]
            places = np.flatnonzero(contrast).tolist()
            for column in ("odds_ratio", "lower", "upper"):
                label = "odds ratio" if column == "odds_ratio" else f"{column} limit"
                item = f"{row['variable']} at {row['at']}: {label}"
                yield self._of_model(item, row[column], _ratio(contrast[places], self.level, column), places)

    def type3(self) -> Iterator[Check]:
        effects = self.model.design.effects | {term: [place] for place, term in enumerate(self.model.terms)}
        for row in self._rows("type3").to_dict("records"):
            item, df = f"{row['effect']}: Type 3", int(row["df"])
            yield self._of_model(f"{item} χ²", row["chi_square"], _wald, effects[row["effect"]])
            yield self._held(f"{item} p", row["p"], partial(chdtrc, df), row["chi_square"])

    def fit_statistics(self) -> Iterator[Check]:
        figures, size = self.figures, len(self.model.terms)
        for suffix, parameters, label in (("", size, ""), ("_null", 1, ", intercept only")):
            for criterion in ("AIC", "SC"):
                printed, deviance = figures[criterion.lower() + suffix], figures[f"minus2logl{suffix}"]
                computed = information_criteria(value(deviance), parameters, self.model.records)[criterion]
                yield compare(
                    self.source, criterion + label, printed, computed, published.half_unit(deviance)
                )
        yield self._held(
            "likelihood ratio χ²",
            figures["likelihood_ratio"],
            np.subtract,
            figures["minus2logl_null"],
            figures["minus2logl"],
        )
        yield compare(self.source, "global degrees of freedom", figures["global_df"], size - 1)
        yield compare(
            self.source,
            "records",
            figures["table1_records"],
            value(figures["events"]) + value(figures["non_events"]),
        )
        check = self._of_model("global Wald χ²", figures["wald"], _wald, list(range(1, size)))
        vague = f"Rounding of the printed coefficients leaves it uncertain by {check.tolerance / check.published:.0%}."
        yield (
            check
            if check.tolerance < 0.1 * check.published
            else not_checkable(self.source, check.item, check.printed, vague)
        )
        for item, key in (("score χ²", "score"), ("-2 Log L", "minus2logl")):
            yield not_checkable(self.source, item, figures[key], _NEEDS_RECORDS)

    def association(self) -> Iterator[Check]:
        figures, records = self.figures, self.model.records
        pairs = self.model.events * (records - self.model.events)
        yield compare(self.source, "pairs", figures["pairs"], pairs)
        functions: dict[str, Callable[[float, float], float]] = {
            "c": lambda agree, differ: 0.5 + (agree - differ) / 200,
            "somers_d": lambda agree, differ: (agree - differ) / 100,
            "gamma": lambda agree, differ: (agree - differ) / (agree + differ),
            "tau_a": lambda agree, differ: (agree - differ) / 100 * pairs / math.comb(records, 2),
        }
        for key, function in functions.items():
            yield self._held(
                key, figures[key], function, figures["percent_concordant"], figures["percent_discordant"]
            )

    def hosmer_lemeshow(self) -> Iterator[Check]:
        figures, groups = (
            self.figures,
            self._rows("partitions")[["total", "observed", "expected"]].astype(float),
        )

        def statistic(*expected: float) -> float:
            return hosmer_lemeshow(groups.assign(expected=expected))["chi_square"]

        centre = statistic(*groups["expected"])
        carried = sum(
            abs(statistic(*groups["expected"] + 0.005 * unit) - centre) for unit in np.eye(len(groups))
        )
        yield compare(self.source, "Hosmer–Lemeshow χ²", figures["hl_chi_square"], centre, carried)
        df = hosmer_lemeshow(groups)["df"]
        yield self._held("Hosmer–Lemeshow p", figures["hl_p"], partial(chdtrc, df), figures["hl_chi_square"])
        yield compare(
            self.source, "Hosmer–Lemeshow test is passed at 5% (1 is true)", "1", chdtrc(df, centre) >= 0.05
        )
        yield compare(self.source, "events in the partition", figures["events"], groups["observed"].sum())

    def classification(self) -> Iterator[Check]:
        rows = self._rows("classification")
        rates = classification_rates(*rows.iloc[:, 2:6].to_numpy(float).T)
        for printed, computed in zip(rows.to_dict("records"), rates.to_dict("records"), strict=True):
            for rate in (rate for rate in _RATES if printed[rate]):
                item = f"cut {printed['cut']}: {rate.replace('_', ' ')}"
                yield compare(f"{self.source}, classification", item, printed[rate], computed[rate])


def _on_one(function: Callable[[float, float], float]) -> Callable[[np.ndarray, np.ndarray], float]:
    return lambda b, root: function(b[0], root[0, 0])


def _ratio(contrast: np.ndarray, level: float, column: str) -> Callable[[np.ndarray, np.ndarray], float]:
    return lambda b, root: odds_ratio(contrast, b, root, level)[column]


def _wald(b: np.ndarray, root: np.ndarray) -> float:
    return wald(b, root, range(len(b)))
