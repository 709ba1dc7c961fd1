"""Each car's releases and people affected on one route, with their intervals."""

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.derailment.model import DerailmentModel
from tankfit.risk import exposure
from tankfit.risk.cars import CarScores, limits_of
from tankfit.risk.pileups import in_pileups
from tankfit.risk.recipe import RiskRecipe
from tankfit.risk.segments import Route

STATED, MODELLED = "stated", "model"
#: Extrapolated pile-ups earn a warning once they give this share of the releases.
_WARNING_SHARE = 0.05
_FEATURES_SHOWN = ["inside_diameter", "gross_rail_load", "top_fittings_factor"]


class RouteStudy:
    """One route and its traffic. `assess` takes the baseline first.

    A CPR varies only with speed, and every result is linear in the CPRs. So the route is summed by speed
    once, and each design, or each draw of the coefficients, is then a matrix product.
    """

    def __init__(
        self,
        plan: RiskRecipe,
        route: Route,
        model: CprModel | None,
        severity: DerailmentModel | None,
        seed: int,
    ) -> None:
        self.plan, self.route, self.model, self.severity, self.seed = plan, route, model, severity, seed
        self.derailment_parts: list[str] = []
        self.notes: list[str] = []
        segments = route.segments
        density = segments["density"].to_numpy()
        self._cases = exposure.scenarios(plan.exposure)
        self._speeds, self._group = np.unique(segments["train_speed"].to_numpy(), return_inverse=True)
        self._derailments = (
            plan.traffic.shipments * (segments["miles"] * segments["derailment_rate"]).to_numpy()
        )
        self._people_per_release = density * (self._cases["probability"] @ self._cases["area"])
        self._steps, self._exceeding = exposure.exceedance(
            density, self._derailments, self._group, self._cases
        )
        self._baseline_people: np.ndarray | None = None

    def assess(self, car: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """One design's rows of every table."""
        cprs, outside, sizes = self._cprs(car)
        multiplier = car["shipment_multiplier"].item()
        releases = multiplier * cprs[0, self._group] * self._derailments
        curve = self._estimates("frequency", multiplier * cprs @ self._exceeding)
        tables = {
            "risk": self._totals(cprs, multiplier).assign(
                cpr_source=car["cpr_source"].item(), cars_derailed=self._mean(sizes, self._derailments)
            ),
            "fn_curve": pd.DataFrame({"people": self._steps, **curve}),
            "exposure": exposure.by_class(self.route.segments, releases, self._cases),
            "cars": _described(car).assign(outside=_distinct(outside)),
        }
        if self.route.origins:
            tables["segments"] = self._ranked(releases, cprs[0], outside, sizes)
        return tables

    def _cprs(self, car: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A column per speed: the CPR over any draws of it, what lies beyond the data, and the pile-up's size."""
        count = len(self._speeds)
        if self.model is None or car["cpr_source"].item() == STATED:
            return (
                np.full((1, count), car["stated_cpr"].item()),
                np.full(count, "", dtype=object),
                np.full(count, np.nan),
            )
        if self.severity:
            return self._in_pileups(car.iloc[0], self.model, self.severity)
        at_speeds = car.iloc[[0] * count].reset_index(drop=True).assign(train_speed=self._speeds)
        scores = CarScores(self.model, at_speeds, self.plan)
        self.notes += scores.notes
        if beyond := _distinct(scores.outside):
            self.notes.append(
                f"The CPR of {car['design'].item()} is extrapolated beyond the model's data in {beyond}."
            )
        draws = np.hstack(list(scores.draws_in_blocks(self.plan.interval.draws, self.seed)))
        return (
            np.vstack([scores.cpr, draws]),
            scores.outside,
            np.full(count, self.plan.conditions["cars_derailed"]),
        )

    def _in_pileups(
        self, car: pd.Series, model: CprModel, severity: DerailmentModel
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = in_pileups(car, self._speeds, self.plan, model, severity, self.seed)
        self.notes += found.notes
        self.derailment_parts = found.parts
        if "position" in self.plan.conditions:
            self.notes.append("conditions.position has no effect: the derailment model sets the car's place.")
        if (
            share := self._mean(found.extrapolated, self._derailments * found.cprs[0, self._group])
        ) >= _WARNING_SHARE:
            self.notes.append(
                f"{share:.0%} of the releases of {car['design']} come from pile-ups outside the CPR model's data, in "
                f"{_distinct(found.outside)}."
            )
        return found.cprs, found.outside, found.cars_derailed

    def _mean(self, by_speed: np.ndarray, weights: np.ndarray) -> float:
        return float(by_speed[self._group] @ weights / weights.sum()) if weights.any() else np.nan

    def _estimates(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """The first row, and the interval of the draws under it; NaN if there are none."""
        draws = values[1:] if len(values) > 1 else np.full_like(values, np.nan)
        lower, upper = limits_of(draws, self.plan.interval.level)
        return {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}

    def _totals(self, cprs: np.ndarray, multiplier: float) -> pd.DataFrame:
        derailments = np.bincount(self._group, self._derailments)[:, None] * self.route.whole
        people = np.bincount(self._group, self._derailments * self._people_per_release)[:, None]
        affected = multiplier * cprs @ people
        if self._baseline_people is None:
            self._baseline_people = affected
        # A route with no derailments has no mean CPR, and one with no people has no risk to reduce.
        with np.errstate(invalid="ignore"):
            mean_cpr = cprs @ (derailments / derailments.sum())
            reduction = 100 * (1 - affected / self._baseline_people)
        return pd.DataFrame(
            self._estimates("release_rate", multiplier * cprs @ derailments)
            | self._estimates("people_affected", affected)
            | self._estimates("reduction_percent", reduction)
            | self._estimates("cpr", mean_cpr)
            | {"shipment_multiplier": multiplier, "shipments": multiplier * self.plan.traffic.shipments}
        )

    def _ranked(
        self, releases: np.ndarray, cpr: np.ndarray, outside: np.ndarray, sizes: np.ndarray
    ) -> pd.DataFrame:
        segments = self.route.segments
        people = pd.Series(releases * self._people_per_release)
        table = segments[["segment", "miles", "density", "train_speed", "derailment_rate"]].assign(
            population_class=segments["population_class"].astype(str),
            cpr=cpr[self._group],
            release_rate=releases,
            people_affected=people,
            people_per_mile=people / segments["miles"],
            share=people / people.sum(),
            outside=outside[self._group],
            cars_derailed=sizes[self._group],
        )
        table = table.sort_values("people_affected", ascending=False, kind="stable")
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table


def _distinct(outside: np.ndarray) -> str:
    return ", ".join(dict.fromkeys(name for names in outside if names for name in names.split(", ")))


def _described(car: pd.DataFrame) -> pd.DataFrame:
    """A car's build, left blank if the recipe gives only its CPR and capacity."""
    build = car[["head_thickness", "shell_thickness", "head_shield", *_FEATURES_SHOWN]]
    known = build.where(car["shell_thickness"].notna(), axis=0)
    return known.join(car[["capacity", "capacity_source", "stated_cpr"]])
