"""The inputs as a recipe states them: a family, its moments or bounds, and a unit."""

import tomllib
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tankfit.data.recipes import Section, bundled_recipes
from tankfit.errors import listing, suggestion
from tankfit.puncture import units
from tankfit.stats.reliability.distributions import (
    Bounded,
    Distribution,
    Fixed,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)

BUNDLED = "head-puncture"
Positive = Annotated[float, Field(gt=0, le=1e12)]
_Size = Annotated[float, Field(ge=0, le=1e12)]
_MOMENTS = ("mean", "sd")
#: Each family, with the sets of keys that can state it.
_FAMILIES: dict[str, tuple[type[Distribution], list[tuple[str, ...]]]] = {
    "weibull": (Weibull, [_MOMENTS]),
    "normal": (Normal, [_MOMENTS]),
    "lognormal": (Lognormal, [_MOMENTS]),
    "uniform": (Uniform, [("minimum", "maximum"), _MOMENTS]),
    "triangular": (Triangular, [("minimum", "mode", "maximum"), _MOMENTS]),
    "fixed": (Fixed, [("value",)]),
}


def one_of(word: str, known: Any, what: str) -> str:
    """The word, for a validator to return; or the error that says it is not `what`."""
    if word not in known:
        raise ValueError(f"{word} is not {what}.{suggestion(word, known)} Use {listing(known, 20)}")
    return word


@cache
def _bundled_inputs() -> dict[str, dict[str, Any]]:
    return tomllib.loads(bundled_recipes()[BUNDLED].read_text("utf-8"))["inputs"]


class Input(Section):
    """One input's distribution, in its own unit."""

    distribution: str
    unit: str
    mean: Positive | None = None
    sd: Positive | None = None
    minimum: _Size | None = None
    mode: _Size | None = None
    maximum: Positive | None = None
    value: Positive | None = None

    @field_validator("distribution")
    @classmethod
    def _family(cls, name: str) -> str:
        return one_of(name.lower(), _FAMILIES, "a distribution")

    @property
    def _given(self) -> dict[str, float]:
        return self.model_dump(exclude={"distribution", "unit"}, exclude_none=True)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        given, ways = self._given, _FAMILIES[self.distribution][1]
        if tuple(given) not in ways:
            raise ValueError(
                f"a {self.distribution} input takes {' or '.join(f'({listing(way)})' for way in ways)}, and "
                f"this has ({listing(given)}). To drop inherited keys, add replace = true and state the unit"
            )
        if "minimum" in given:
            low, high = given["minimum"], given["maximum"]
            if low >= high:
                raise ValueError(f"minimum is {low:g}, which is not below maximum, {high:g}. Correct one")
            if not low <= given.get("mode", low) <= high:
                raise ValueError(
                    f"mode is {self.mode:g}, outside its bounds, {low:g} to {high:g}. Correct it"
                )
        built = self.build()
        if "value" not in given and not 1e-4 <= built.sd / built.mean <= 10:
            raise ValueError(
                f"sd is {built.sd:g}, and must be 0.0001 to 10 times the mean. For a constant, use "
                'distribution = "fixed"'
            )
        if "sd" in given and isinstance(built, Bounded) and built.minimum < 0:
            raise ValueError(f"sd is {self.sd:g}, which takes the lower bound below zero. Make it smaller")
        return self

    def build(self, factor: float = 1.0) -> Distribution:
        """The distribution, of the input times `factor`."""
        family: Any = _FAMILIES[self.distribution][0]
        numbers = [number * factor for number in self._given.values()]
        return family(*numbers) if self.minimum is None else family.between(*numbers)

    def moved_to(self, distribution: Distribution) -> "Input":
        """The same statement, with another member of the family."""
        numbers = {"mean": distribution.mean, "sd": distribution.sd, "value": distribution.mean}
        if isinstance(distribution, Bounded):
            low, width = max(distribution.minimum, 0), distribution.width
            peak = getattr(distribution, "peak", 0)
            numbers |= {"minimum": low, "mode": low + peak * width, "maximum": low + width}
        return self.model_copy(update={key: float(numbers[key]) for key in self._given})


class Inputs(Section):
    mass: Input
    speed: Input
    indenter: Input
    strength: Input
    diameter: Input

    @field_validator("*", mode="before")
    @classmethod
    def _restated(cls, table: Any, info: ValidationInfo) -> Any:
        """Drop the bundled recipe's numbers from an input that is stated in full by other keys."""
        if not isinstance(table, dict) or (family := str(table.get("distribution")).lower()) not in _FAMILIES:
            return table
        bundled = _bundled_inputs()[str(info.field_name)]
        numbers = table.keys() - {"distribution", "unit"}
        own = {key for key in numbers if table[key] != bundled.get(key)}
        for way in _FAMILIES[family][1]:
            if own and own <= set(way) <= numbers:
                return {key: value for key, value in table.items() if key in way or key not in numbers}
        return table

    def unconverted(self) -> list[str]:
        """Warnings of numbers that are the bundled recipe's although their unit is not."""
        found = []
        for name, one in self:
            bundled, factors = _bundled_inputs()[name], units.OF_INPUT[name]
            if factors[one.unit] != factors[bundled["unit"]]:
                found += [
                    f"inputs.{name}.{key} is taken as {value:g} {one.unit}, but that is the bundled recipe's number "
                    f"in {bundled['unit']}. A new unit converts nothing: state each of the input's numbers in it."
                    for key, value in one._given.items()
                    if value == bundled.get(key)
                ]
        return found

    @field_validator("*")
    @classmethod
    def _unit(cls, one: Input, info: ValidationInfo) -> Input:
        one_of(one.unit, units.OF_INPUT[str(info.field_name)], f"a unit of {info.field_name}")
        return one
