"""The recipe that `derailment`, `releases` and `train` share. The values are in recipes/derailment.toml."""

import datetime as dt
import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tankfit.cpr.recipe import ReportFilters
from tankfit.data import cells
from tankfit.data.quantities import quantity
from tankfit.data.recipes import Recipe, Section
from tankfit.errors import InputError, listing

LONGEST_TRAIN = 300
ALL_CAUSES = "all"
Positive = Annotated[float, Field(gt=0)]
Speed = Annotated[float, Field(gt=0, le=90)]
Trains = Annotated[float, Field(gt=0, le=1_000_000)]
#: Columns of an extract, or of the user's own, with their values.
Columns = dict[str, str | bool | float | dt.date]
Placement = Literal["given", "random", "least_exposed", "most_exposed"]


class Reports(ReportFilters):
    railroads: str | list[str]
    class1: list[str]

    @field_validator("railroads")
    @classmethod
    def _choice(cls, railroads: str | list[str]) -> str | list[str]:
        if isinstance(railroads, str) and railroads not in ("class1", "all"):
            raise ValueError('give "class1", "all" or, in a recipe, a list of codes such as ["UP"]')
        return railroads


class Cause(Section):
    description: str = ""
    codes: list[str] = Field(min_length=1)


class Fitting(Section):
    fewest_trains: int = Field(ge=10)
    replicates: int = Field(ge=19, le=100_000)
    covariates: str


class Priors(Section):
    draws: int = Field(ge=100, le=1_000_000)
    p: tuple[Positive, Positive]
    correlation: tuple[Positive, Positive]
    slope_sd: Positive


class Cars(Section):
    """Tank cars of one design: how many, or where."""

    car: str
    count: int | None = Field(None, ge=1, le=LONGEST_TRAIN)
    positions: list[int] | None = Field(None, min_length=1)
    #: What the design leaves open, such as lading_group.
    columns: Columns = Field(default_factory=dict)

    @field_validator("positions", mode="before")
    @classmethod
    def _spelled_out(cls, given: Any) -> Any:
        if not isinstance(given, str | int):
            return given
        spans = [
            re.fullmatch(r"\s*(\d{1,3})\s*(?:[-–]\s*(\d{1,3})\s*)?", part) for part in str(given).split(",")
        ]
        ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
        if len(ranges) < len(spans) or not all(ranges):
            raise ValueError('give positions and rising ranges, as in "4-13, 40"')
        return [position for span in ranges for position in span]

    @model_validator(mode="after")
    def _counted(self) -> Self:
        if not self.number or self.count not in (None, self.number):
            raise ValueError("give either a count or positions")
        return self

    @property
    def number(self) -> int:
        return len(self.positions) if self.positions else self.count or 0


class Train(Section):
    name: str
    length: int = Field(ge=1, le=LONGEST_TRAIN)
    locomotives: int = Field(ge=0)
    speed: Speed
    cause: str
    first_car_loaded: bool
    cars: list[Cars] = Field(min_length=1)
    placement: Placement
    columns: Columns = Field(default_factory=dict)


class Traffic(Section):
    route: str | None = None
    trains: Trains | None = None


class Interval(Section):
    level: float = Field(ge=0.5, lt=1)
    draws: int = Field(ge=100, le=10_000)


class Method(Section):
    derailments: str
    pod: Literal["interval_mle", "moments"]
    severity: Literal["negative_binomial", "mle", "least_squares"]
    cpr_position: Literal["own", "mean", "worst"]
    derailing: Literal["block", "independent"]
    dependence: str | float

    @field_validator("dependence", mode="before")
    @classmethod
    def _alpha(cls, given: Any) -> str | float:
        if given in ("none", "fitted"):
            return str(given)
        if re.fullmatch(r"\d{1,3}(\.\d*)?|\.\d+|\d(\.\d+)?e-\d+", str(given)):
            return float(given)
        raise ValueError('give "none", "fitted", or an α from 0 to 999; a long train allows no negative α')


class Scenario(Section):
    """Changes to the recipe's train, method and traffic, and to some or all of the route's segments."""

    name: str
    car: str | None = None
    length: int | None = None
    locomotives: int | None = None
    speed: float | None = None
    cause: str | None = None
    first_car_loaded: bool | None = None
    cars: list[Cars] | None = None
    placement: str | None = None
    derailments: str | None = None
    pod: str | None = None
    severity: str | None = None
    cpr_position: str | None = None
    derailing: str | None = None
    dependence: str | float | None = None
    columns: Columns | None = None
    route: str | None = None
    trains: Trains | None = None
    speed_limit: Speed | None = None
    rate_factor: float | None = Field(None, gt=0, le=1000)
    above_density: float | None = Field(None, ge=0)
    segments: list[str] | None = Field(None, min_length=1)

    @field_validator("speed_limit", "above_density", mode="before")
    @classmethod
    def _with_unit(cls, given: Any, info: ValidationInfo) -> Any:
        unit = "mph" if info.field_name == "speed_limit" else "people per square mile"
        return quantity(given, unit, "it") if isinstance(given, str) else given

    @field_validator("segments", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        names = given.split(",") if isinstance(given, str) else given
        return [cells.text(name) for name in names] if isinstance(names, list | tuple) else names

    @model_validator(mode="after")
    def _effective(self) -> Self:
        if self.speed and self.speed_limit:
            raise ValueError("give speed or speed_limit, not both")
        chosen = self.above_density is not None or self.segments
        if chosen and not (self.speed or self.speed_limit or self.rate_factor):
            raise ValueError(
                "above_density and segments say where a speed_limit or rate_factor applies; give one"
            )
        return self


class DerailmentRecipe(Recipe):
    default = "derailment"
    reports: Reports
    causes: dict[str, Cause]
    fit: Fitting
    posterior: Priors
    train: Train
    method: Method
    traffic: Traffic = Traffic()
    interval: Interval = Interval(level=0.95, draws=1000)
    designs: dict[str, dict[str, str | bool | float]] = Field(default_factory=dict)
    scenarios: list[Scenario] = Field(max_length=100)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if ALL_CAUSES in self.causes:
            raise ValueError(f"causes.{ALL_CAUSES} is always fitted; give your group another name")
        names = Counter([self.train.name, *(scenario.name for scenario in self.scenarios)])
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"more than one scenario is named {listing(twice)}; give each its own name")
        return self

    def changed(self, where: str = "", /, **changes: Any) -> Self:
        """This recipe with keys of its sections changed, and checked again. A change of None is none."""
        sections = {}
        for name in ("reports", "fit", "train", "method", "traffic"):
            section = getattr(self, name)
            try:
                sections[name] = section.overridden(**{key: changes.get(key) for key, _ in section})
            except InputError as error:
                raise InputError(f"{where}{error}") from None
        return self.model_copy(update=sections)
