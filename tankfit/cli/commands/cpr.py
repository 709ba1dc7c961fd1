"""tankfit cpr"""

from typing import Annotated, Any

import typer
from typer import Argument, Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError


def _option(name: str, metavar: str, text: str = "") -> typer.models.OptionInfo:
    return Option(f"--{name}", metavar=metavar, help=text, show_default=False)


def command(
    cars: Annotated[list[str] | None, Argument(metavar="[CARS]...", help="A table of cars.")] = None,
    car: Annotated[
        list[str] | None, _option("car", "NAME", "DOT-111, CPC-1232, DOT-117J…; repeat to compare.")
    ] = None,
    speed: Annotated[str | None, _option("speed", "MPH", "By default 26.")] = None,
    cars_derailed: Annotated[str | None, _option("cars-derailed", "N", "By default 11.")] = None,
    position: Annotated[str | None, _option("position", "K", "By default the middle of those.")] = None,
    shell_thickness: Annotated[str | None, _option("shell-thickness", "IN", "Such as 0.5 or 9/16.")] = None,
    head_thickness: Annotated[str | None, _option("head-thickness", "IN")] = None,
    inside_diameter: Annotated[str | None, _option("inside-diameter", "IN")] = None,
    shell_steel: Annotated[str | None, _option("shell-steel", "TC128B|A515|A516")] = None,
    jacket: Annotated[str | None, _option("jacket", "yes|no")] = None,
    head_shield: Annotated[str | None, _option("head-shield", "none|half|full")] = None,
    top_fittings_protection: Annotated[str | None, _option("top-fittings-protection", "yes|no")] = None,
    bottom_fittings: Annotated[str | None, _option("bottom-fittings", "yes|no")] = None,
    car_class: Annotated[str | None, _option("car-class", "CLASS", "Such as 111, 117 or 105.")] = None,
    capacity: Annotated[str | None, _option("capacity", "GAL", "By default 30,000.")] = None,
    others: Annotated[
        list[str] | None, _option("set", "COLUMN=VALUE", "Any other column of an extract.")
    ] = None,
    over: Annotated[list[float] | None, _option("over", "GAL", "Add CPR>GAL; may be repeated.")] = None,
    fra_multiplier: Annotated[float | None, _option("fra-multiplier", "M", "By default 1.")] = None,
    model: options.Model = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: Annotated[bool, Option("--strict", help="Always on: an impossible car is refused.")] = False,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Release probabilities of any car in any accident, with intervals."""
    columns = {
        "train_speed": speed,
        "cars_derailed": cars_derailed,
        "position": position,
        "shell_thickness": shell_thickness,
        "head_thickness": head_thickness,
        "inside_diameter": inside_diameter,
        "shell_steel": shell_steel,
        "jacket": jacket,
        "head_shield": head_shield,
        "top_fittings_protection": top_fittings_protection,
        "bottom_fittings": bottom_fittings,
        "car_class": car_class,
        "capacity": capacity,
    }
    choices: dict[str, Any] = {"car": car or (), "over": over or (), "fra_multiplier": fra_multiplier}
    choices |= {"model": model, "recipe": recipe, "sheet": sheet, "seed": seed}
    for setting in others or []:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or name in (*choices, "cars"):
            raise InputError(f"--set is {setting!r}. Give a column and its value, as in heater_coils=yes.")
        columns[name] = value
    run(lambda: tankfit.release_probability(cars or None, **choices, **columns), out, as_json)
