"""A car's light weight and capacity from its geometry, in inches, pounds and U.S. gallons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.errors import InputError
from tankfit.risk.recipe import RiskRecipe

_CUBIC_INCHES_PER_GALLON = 231
_SHIELD_COVER = {"none": 0.0, "half": 0.5, "full": 1.0}


def heads_area(radius: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """The area of two ellipsoidal heads, which make one oblate spheroid: 2π(a² + c²·artanh(e)/e).

    >>> heads_area(np.array([1.0, 2.0]), np.array([1.0, 1.0])).round(3)
    array([12.566, 34.688])
    """
    # A hemisphere has no eccentricity; the floor gives its limit, artanh(e)/e = 1.
    eccentricity = np.sqrt(np.maximum(1 - (depth / radius) ** 2, 1e-18))
    return 2 * np.pi * (radius**2 + depth**2 * np.arctanh(eccentricity) / eccentricity)


@dataclass(frozen=True)
class _Tank:
    """Steel (lb) and lading (gallons) of the two ends, and of each inch of the cylinder between them."""

    ends_weight: np.ndarray
    ends_gallons: np.ndarray
    weight_per_inch: np.ndarray
    gallons_per_inch: np.ndarray


def _tank(cars: pd.DataFrame, recipe: RiskRecipe) -> _Tank:
    head, shell, diameter, jacket, insulation = (
        cars[name].to_numpy(float)
        for name in ("head_thickness", "shell_thickness", "inside_diameter", "jacket", "insulation_thickness")
    )
    steel = recipe.weight
    radius = diameter / 2
    depth = radius / steel.head_ratio
    cover = cars["head_shield"].map(_SHIELD_COVER).to_numpy(float)
    skin = jacket * steel.jacket_thickness
    end_skin = cover * steel.head_shield_thickness + (1 - cover) * skin

    # A plate's volume is its thickness times its area at mid-thickness.
    def ends(offset: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        return thickness * heads_area(radius + offset + thickness / 2, depth + offset + thickness / 2)

    def ring(offset: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        return thickness * 2 * np.pi * (radius + offset + thickness / 2)

    inside = np.zeros(len(cars))
    gallons_per_inch = np.pi * radius**2 * (1 - recipe.lading.outage) / _CUBIC_INCHES_PER_GALLON
    return _Tank(
        ends_weight=steel.steel_density * (ends(inside, head) + ends(head + insulation, end_skin)),
        ends_gallons=gallons_per_inch * 4 / 3 * depth,
        weight_per_inch=steel.steel_density * (ring(inside, shell) + ring(shell + insulation, skin)),
        gallons_per_inch=gallons_per_inch,
    )


def fixed_weight(baseline: pd.DataFrame, recipe: RiskRecipe) -> float:
    """The pounds of the baseline's gross rail load that its lading, tank, jacket and shields do not explain."""
    tank, car = _tank(baseline, recipe), recipe.baseline
    length = (car.capacity - tank.ends_gallons[0]) / tank.gallons_per_inch[0]
    if length <= 0:
        raise InputError(
            f"{recipe.origin.name}: baseline.capacity is {car.capacity:,.0f} gallons, less than the two heads "
            "alone hold. Correct it, or baseline.inside_diameter."
        )
    steel = tank.ends_weight[0] + length * tank.weight_per_inch[0] + car.extra_weight
    lading = car.capacity * recipe.lading.density
    if steel + lading >= car.gross_rail_load:
        raise InputError(
            f"{recipe.origin.name}: the baseline car is too heavy to carry its lading. Its steel weighs "
            f"{steel:,.0f} lb and its lading {lading:,.0f} lb, and baseline.gross_rail_load is "
            f"{car.gross_rail_load:,.0f} lb. Correct that, baseline.capacity, baseline.shell_thickness, "
            "baseline.head_thickness or lading.density (lb per gallon)."
        )
    return float(car.gross_rail_load - lading - steel)


def sized(cars: pd.DataFrame, fixed: float, recipe: RiskRecipe) -> pd.DataFrame:
    """Cars with the `capacity`, `light_weight` and `shell_length` at which they meet their gross rail load.

    Light weight plus lading is linear in the cylinder's length, so the length has a closed form. All three
    are NaN for a car that is too heavy for a cylinder of any length.
    """
    tank, density = _tank(cars, recipe), recipe.lading.density
    load = cars["gross_rail_load"].to_numpy(float)
    unchanging = fixed + cars["extra_weight"].to_numpy(float)
    if (unchanging <= 0).any():
        raise InputError(
            f"{recipe.origin.name}: an extra_weight takes away more than the whole fixed weight, which is "
            f"{fixed:,.0f} lb. Correct it."
        )
    spare = load - unchanging - tank.ends_weight - density * tank.ends_gallons
    length = np.where(spare > 0, spare, np.nan) / (tank.weight_per_inch + density * tank.gallons_per_inch)
    capacity = tank.ends_gallons + length * tank.gallons_per_inch
    return cars.assign(capacity=capacity, light_weight=load - density * capacity, shell_length=length)


def too_heavy(section: str, load: float, recipe: RiskRecipe) -> InputError:
    """The refusal of a car for which `sized` found no length."""
    return InputError(
        f"{recipe.origin.name}: the car of [{section}] is too heavy to carry any lading within "
        f"{section}.gross_rail_load, which is {load:,.0f} lb. Raise that, or make the car lighter: see its "
        "thicknesses and extra_weight."
    )
