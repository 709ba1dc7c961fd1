"""A calibration's free parameters: their bounds and priors, and the scale on which they are searched."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tankfit.errors import InputError
from tankfit.puncture.model import EXPONENT_SUM, EXPONENTS, PunctureModel
from tankfit.puncture.recipe import PARAMETERS, PunctureRecipe
from tankfit.stats.reliability.distributions import Bounded

#: A parameter with a prior and no bounds is searched this many prior SDs either way.
_PRIOR_REACH = 6


def value_of(model: PunctureModel, name: str) -> Any:
    """A constant such as C, or a moment such as speed_mean."""
    variable, _, moment = name.partition("_")
    return getattr(model.inputs[variable], moment) if moment else model.constants[name]


def with_values(model: PunctureModel, values: Mapping[str, Any]) -> PunctureModel:
    """The model with some constants and moments replaced. A new mean leaves the SD as it is."""
    for name, value in values.items():
        variable, _, moment = name.partition("_")
        if moment:
            model = model.with_input(variable, replace(model.inputs[variable], **{moment: value}))
        else:
            model = replace(model, constants={**model.constants, name: value})
    return model


def _working(name: str, values: Any) -> Any:
    return np.asarray(values, float) if name in EXPONENTS else np.log(values)


@dataclass(frozen=True)
class FreeSet:
    """The free parameters on the working scale: exponents as they are, and the rest as logarithms."""

    model: PunctureModel
    names: list[str]
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: A parameter with no prior has an infinite SD here, and is uniform between its bounds.
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    #: The bounds of the exponent that keeps a + b + c = 3.
    balance_bounds: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, recipe: PunctureRecipe) -> Self:
        """The recipe's free set. A starting value outside its bounds moves to the nearer one."""
        model, options = recipe.model(), recipe.calibration
        where = f"{recipe.origin.name}: calibration"
        if model.integrated not in model.random:
            raise InputError(f"{where} needs a smooth probability. Make inputs.speed or inputs.mass random.")
        names = [name for name in PARAMETERS if name in options.free]
        rows = []
        for name in names:
            if name.endswith("_sd") and name.removesuffix("_sd") not in model.random:
                raise InputError(f"{where}.free has {name}, but that input is fixed. Give it a distribution.")
            start = _working(name, value_of(model, name))
            mean, sd = start, np.inf
            bounds = start + np.log(options.reach) * np.array([-1, 1])
            if prior := options.priors.get(name):
                mean, sd = prior.mean, prior.sd
                if name not in EXPONENTS:
                    sd = np.sqrt(np.log1p((prior.sd / prior.mean) ** 2))
                    mean = np.log(prior.mean) - sd**2 / 2
                bounds = mean + sd * _PRIOR_REACH * np.array([-1, 1])
            if name in options.bounds:
                bounds = _working(name, options.bounds[name])
            rows.append((start, *bounds, mean, sd))
        free = cls(model, names, *np.array(rows).T)
        if free.balance in options.bounds:
            free = free._balanced_within(*options.bounds[free.balance], where)
        free._check_corners(where)
        return replace(free, start=np.clip(free.start, free.low, free.high))

    def _balanced_within(self, least: float, most: float, where: str) -> Self:
        """Narrow the free exponents' bounds to what the balancing one's allow."""
        name = str(self.balance)
        smallest, largest = self.natural(self.high)[name], self.natural(self.low)[name]
        if largest <= least or smallest >= most:
            raise InputError(
                f"{where}.bounds leave no room for a + b + c = {EXPONENT_SUM}: {name} would be {smallest:g} to "
                f"{largest:g}, and bounds.{name} is [{least:g}, {most:g}]. Widen the exponents' bounds."
            )
        return replace(
            self,
            low=np.where(self.logged, self.low, np.maximum(self.low, self.high - (most - smallest))),
            high=np.where(self.logged, self.high, np.minimum(self.high, self.low + (largest - least))),
            balance_bounds=(least, most),
        )

    def _check_corners(self, where: str) -> None:
        """Refuse bounds that admit an input which a recipe could not state."""
        widest = self.natural(np.where([name.endswith("_sd") for name in self.names], self.high, self.low))
        for name, one in with_values(self.model, widest).inputs.items():
            if isinstance(one, Bounded) and one.minimum < -1e-9 * one.mean:
                raise InputError(
                    f"{where}.bounds let the {name} fall below zero, at a mean of {one.mean:g} and an SD of "
                    f"{one.sd:g}. Give {name}_mean or {name}_sd narrower bounds."
                )

    @property
    def logged(self) -> np.ndarray:
        return np.array([name not in EXPONENTS for name in self.names])

    @property
    def balance(self) -> str | None:
        """The exponent that follows the free ones so that a + b + c = 3; None if none is free."""
        rest = [name for name in ("c", "a", "b") if name not in self.names]
        return rest[0] if len(rest) < len(EXPONENTS) else None

    def natural(self, point: np.ndarray) -> dict[str, Any]:
        """The parameters in their own units, with the balancing exponent. `point` has a row for each."""
        values = {
            name: np.exp(row) if logged else row
            for name, row, logged in zip(self.names, point, self.logged, strict=True)
        }
        if self.balance:
            others = (
                values.get(name, self.model.constants[name]) for name in EXPONENTS if name != self.balance
            )
            values[self.balance] = EXPONENT_SUM - sum(others)
        return values

    def at(self, point: np.ndarray) -> PunctureModel:
        return with_values(self.model, self.natural(point))

    @property
    def boxed(self) -> bool:
        """Whether `low` and `high` are the only bounds, as they are unless two exponents are free."""
        return bool(np.sum(~self.logged) < 2)

    def overshoot(self, point: np.ndarray) -> Any:
        """How far the balancing exponent is beyond its bounds."""
        value = self.natural(point)[self.balance] if self.balance else np.zeros_like(point[0])
        return value - np.clip(value, *self.balance_bounds)

    def on_bound(self, point: np.ndarray) -> np.ndarray:
        """For each parameter "lower", "upper" or ""."""
        return side_reached(point, self.low, self.high)


def side_reached(value: Any, low: Any, high: Any) -> np.ndarray:
    """Which bound a value has reached: "lower", "upper" or ""."""
    near = 1e-3 * np.minimum(high - low, 1)
    return np.select([value < low + near, value > high - near], ["lower", "upper"], "")
