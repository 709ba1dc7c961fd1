"""The limit state: a head is punctured when ½·m·v² exceeds C·P^a·σ·h^b·D^c (the paper's equations 2–4)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tankfit.stats.reliability.distributions import Distribution, Fixed

#: In the order of the sampled dimensions: Sobol's first are its best, and speed is seldom sampled.
VARIABLES = ("mass", "indenter", "diameter", "strength", "thickness", "speed")
EXPONENTS = ("a", "b", "c")
#: Stress times length cubed is an energy.
EXPONENT_SUM = 3


def _log(values: Any) -> Any:
    # A normal input can fall below zero, where it counts as (all but) zero.
    return np.log(np.maximum(values, 1e-100))


@dataclass(frozen=True)
class PunctureModel:
    """Independent inputs and the resistance law. Constants and moments may be arrays that broadcast.

    `inputs` are in the recipe's units. `factors` take mass to lb·s²/ft, speed to ft/s, and the rest to the
    units of the law; `foot_pounds` takes the law's energy to ft·lb. Thickness is one inch unless
    `with_thickness` replaces it, so that a curve is a set of multiples of it.
    """

    inputs: Mapping[str, Distribution]
    factors: Mapping[str, float]
    constants: Mapping[str, Any]
    foot_pounds: float

    @property
    def random(self) -> list[str]:
        """The inputs that are not fixed."""
        return [name for name, one in self.inputs.items() if not isinstance(one, Fixed)]

    def with_input(self, name: str, distribution: Distribution) -> Self:
        return replace(self, inputs={**self.inputs, name: distribution})

    def with_thickness(self, inches: Distribution) -> Self:
        return self.with_input("thickness", inches)

    def values(self, scores: np.ndarray, skip: str = "") -> dict[str, Any]:
        """The inputs at standard normal scores, a row for each of `VARIABLES`. `skip` is set to one."""
        return {
            name: 1.0 if name == skip else self.inputs[name].from_normal(row)
            for name, row in zip(VARIABLES, scores, strict=True)
        }

    def log_demand(self, values: Mapping[str, Any]) -> Any:
        """The logarithm of the impact's kinetic energy in ft·lb."""
        mass, speed = (_log(values[name] * self.factors[name]) for name in ("mass", "speed"))
        return np.log(0.5) + mass + 2 * speed

    def log_resistance(self, values: Mapping[str, Any]) -> Any:
        """The logarithm of the energy that punctures the head, in ft·lb."""
        law = self.constants
        powers = {"indenter": law["a"], "strength": 1, "thickness": law["b"], "diameter": law["c"]}
        terms = (power * _log(values[name] * self.factors[name]) for name, power in powers.items())
        return np.log(law["C"] * self.foot_pounds) + sum(terms)

    def margin(self, values: Mapping[str, Any]) -> Any:
        """log(resistance / demand): negative for a puncture, and zero where the paper's g is zero."""
        return self.log_resistance(values) - self.log_demand(values)

    @property
    def integrated(self) -> str:
        """The input that `given_the_rest` integrates exactly: speed, or mass if speed is fixed."""
        return "speed" if "speed" in self.random else "mass"

    def margin_of_the_rest(self, scores: np.ndarray) -> Any:
        """The margin with the integrated input at one of its units."""
        return self.margin(self.values(scores, skip=self.integrated))

    def given_the_rest(self, margin: Any, thickness: Any = 1.0) -> Any:
        """The chance that the integrated input uses up that margin, at a multiple of the thickness."""
        power = 2 if self.integrated == "speed" else 1
        with np.errstate(over="ignore"):
            critical = np.exp(margin / power) * thickness ** (self.constants["b"] / power)
        return self.inputs[self.integrated].sf(critical)
