"""The recipe that `design` and `risk` share. recipes/chlorine.toml explains each key."""

from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from tankfit.cpr.model.features import DERIVED
from tankfit.cpr.model.terms import predictors
from tankfit.data import cells
from tankfit.data.recipes import Recipe, RecipeSource, Section
from tankfit.data.tables.columns import as_in_extract
from tankfit.data.tables.schema import load_schema
from tankfit.errors import listing, suggestion

BASELINE = "baseline"
#: However many shares there are, rounding excuses no more than this.
_MOST_SLACK = 0.03


def _inches(value: Any) -> Any:
    try:
        return cells.number(value, ".", fractions=True) if isinstance(value, str) else value
    except cells.CellError:
        raise ValueError('give inches, as in 0.5625 or "9/16"') from None


def check_shares(shares: Collection[float], remedy: str = "Correct them") -> None:
    """Refuse shares that are further from summing to one than their rounding explains.

    Each may be off by half a unit of the finest decimal place that any of them shows. Shares such as 0.5
    are taken to have two places: one place would excuse almost anything.
    """
    places = max([2, *(-int(Decimal(repr(share)).as_tuple().exponent) for share in shares)])
    slack = min(len(shares) * 0.5 * 10.0**-places, _MOST_SLACK)
    if abs(sum(shares) - 1) > max(slack - 1e-12, 1e-9):
        raise ValueError(f"the shares sum to {sum(shares):.10g}, which is not 1 within rounding. {remedy}")


_EXTRACT = load_schema("extract")
_COMPUTED = BeforeValidator(lambda value: None if value == "model" else value)
Positive = Annotated[float, Field(gt=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Thickness = Annotated[float, Field(ge=0.1, le=6), BeforeValidator(_inches)]
Diameter = Annotated[float, Field(ge=50, le=140)]
Standoff = Annotated[float, Field(ge=0, le=14), BeforeValidator(_inches)]
Gallons = Annotated[float, Field(ge=1000, le=65000)]
Steel = Annotated[str, BeforeValidator(partial(as_in_extract, "shell_steel"))]
Shield = Annotated[Literal["none", "half", "full"], BeforeValidator(partial(as_in_extract, "head_shield"))]


class Lading(Section):
    name: str = Field(min_length=1)
    density: float = Field(gt=0, le=30)
    outage: float = Field(ge=0, le=0.5)


class Features(Section):
    """What a car may have that differs from the baseline. None means as the baseline."""

    gross_rail_load: Positive | None = None
    inside_diameter: Diameter | None = None
    shell_steel: Steel | None = None
    jacket: bool | None = None
    insulation_thickness: Standoff | None = None
    top_fittings_protection: bool | None = None
    bottom_fittings: bool | None = None
    top_fittings_factor: Share | None = None
    extra_weight: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None


class Car(Features):
    head_thickness: Thickness | None = None
    shell_thickness: Thickness | None = None
    head_shield: Shield | None = None
    capacity: Annotated[Gallons | None, _COMPUTED] = None
    cpr: Annotated[Annotated[float, Field(gt=0, le=1)] | None, _COMPUTED] = None

    @model_validator(mode="after")
    def _described(self) -> Self:
        thicknesses = (self.head_thickness, self.shell_thickness)
        if None in thicknesses and (any(thicknesses) or None in (self.cpr, self.capacity)):
            raise ValueError("give both head_thickness and shell_thickness, or only a cpr and a capacity")
        return self


class Baseline(Car):
    gross_rail_load: Positive
    head_thickness: Thickness
    shell_thickness: Thickness
    head_shield: Shield
    capacity: Gallons
    inside_diameter: Diameter
    shell_steel: Steel
    jacket: bool
    insulation_thickness: Standoff
    top_fittings_protection: bool
    bottom_fittings: bool
    top_fittings_factor: Share = 1.0
    extra_weight: float = Field(0.0, ge=0, le=1e9)


class Weight(Section):
    steel_density: float = Field(gt=0, le=1)
    head_ratio: float = Field(ge=1, le=10)
    jacket_thickness: Annotated[float, Field(ge=0, le=2), BeforeValidator(_inches)]
    head_shield_thickness: Annotated[float, Field(ge=0, le=6), BeforeValidator(_inches)]


class Weights(Section):
    weight: Positive
    cpr: Positive


class Grid(Features):
    step: Annotated[float, Field(ge=0.001, le=1), BeforeValidator(_inches)]
    head_steps: int = Field(ge=1, le=200)
    shell_steps: int = Field(ge=1, le=200)
    head_shields: list[Shield] = Field(min_length=1)
    weights: Weights
    draws: int = Field(ge=1, le=100_000)


class Interval(Section):
    level: float = Field(ge=0.5, lt=1)
    draws: int = Field(ge=100, le=10_000)


class Traffic(Section):
    shipments: Positive
    miles: Positive
    derailment_rate: float = Field(gt=0, le=1e-4)


class _Shares(Section):
    @model_validator(mode="after")
    def _whole(self) -> Self:
        check_shares(self.model_dump().values())
        return self


class SpillShares(_Shares):
    small: Share
    large: Share


class TimeShares(_Shares):
    day: Share
    night: Share


class AreaByTime(Section):
    day: float = Field(ge=0, le=10_000)
    night: float = Field(ge=0, le=10_000)


class Areas(Section):
    small: AreaByTime
    large: AreaByTime


class Exposure(Section):
    spill_shares: SpillShares
    time_shares: TimeShares
    areas: Areas


class PopulationClass(Section):
    share: Share
    density: float = Field(ge=0, le=200_000)
    up_to: Positive | None = None


class Pileup(Section):
    """The train whose pile-ups a derailment model gives. None means as in the recipe of `tankfit train`."""

    derailments: str | None = None
    cause: str | None = None
    length: int | None = None
    locomotives: int | None = None


@dataclass(frozen=True)
class Outlived:
    """What a recipe's file inherits from another car or lading."""

    #: A note on each car, after the figures that it concerns.
    cars: tuple[tuple[frozenset[str], str], ...] = ()
    #: The keys that are still another lading's, with its name.
    leftovers: dict[str, str] = field(default_factory=dict)
    #: The lading of the exposure areas, if it is another.
    areas_of: str = ""
    #: Whether the baseline's capacity was computed.
    resized: bool = False


class RiskRecipe(Recipe):
    default = "chlorine"
    lading: Lading
    baseline: Baseline
    alternatives: dict[str, Car] = Field({}, max_length=50)
    weight: Weight
    design: Grid
    conditions: dict[str, Any]
    interval: Interval
    traffic: Traffic
    exposure: Exposure
    population: dict[str, PopulationClass] = Field(max_length=1000)
    pileup: Pileup = Pileup()
    _outlived: Outlived = PrivateAttr(Outlived())

    @property
    def outlived(self) -> Outlived:
        return self._outlived

    @classmethod
    def as_written(cls, source: RecipeSource) -> Self:
        """The recipe with all that it inherits, whether or not that still holds."""
        return super()._read(source)

    @classmethod
    def _read(cls, source: RecipeSource) -> Self:
        from tankfit.risk.inheritance import without_outlived  # It needs the weight model, which needs this.

        recipe = cls.as_written(source)
        if recipe.origin.path:
            settled, outlived = without_outlived(recipe, recipe.origin.path)
            recipe = recipe.model_copy(update=dict(settled))
            recipe._outlived = outlived
        return recipe

    @field_validator("alternatives")
    @classmethod
    def _named_apart(cls, cars: dict[str, Car]) -> dict[str, Car]:
        if BASELINE in cars:
            raise ValueError(f"the name {BASELINE} is taken. Give that car another")
        return cars

    @field_validator("conditions")
    @classmethod
    def _extract_columns(cls, given: dict[str, Any]) -> dict[str, Any]:
        known = [
            name for name in (*predictors(), "accident_date") if name not in {*DERIVED, *Car.model_fields}
        ]
        given = dict(given)
        own = given.pop("own_columns", {})
        if not isinstance(own, dict) or not all(
            isinstance(value, str | float | int) for value in own.values()
        ):
            raise ValueError("give own_columns as a table, as in { grade = 1.5, track_class = 4 }")
        if taken := [name for name in own if name in {*predictors(), *Car.model_fields}]:
            raise ValueError(f"{taken[0]} is one of tankfit's columns. Take it out of own_columns")
        for name in given:
            if name in Car.model_fields:
                raise ValueError(f"{name} belongs to a car. Move it to [baseline]")
            if name not in known:
                raise ValueError(
                    f"unknown key {name}.{suggestion(name, known) or f' Use {listing(known, 30)}, or own_columns'}"
                )
        values = {name: as_in_extract(name, value) for name, value in given.items()}
        if "cars_derailed" not in values or "train_speed" not in values:
            raise ValueError("give train_speed and cars_derailed")
        if values.get("position", 1) > values["cars_derailed"]:
            raise ValueError("cars_derailed must be at least 1, and at least the position")
        return values | {
            name: value if isinstance(value, str) else float(value) for name, value in own.items()
        }

    @field_validator("population")
    @classmethod
    def _whole_route(cls, classes: dict[str, PopulationClass]) -> dict[str, PopulationClass]:
        remedy = "Correct them, or add replace = true to [population] to drop the inherited classes"
        check_shares([one.share for one in classes.values()], remedy)
        return classes
