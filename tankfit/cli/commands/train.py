"""tankfit train"""

import re
from typing import Annotated

from typer import Argument, Option

from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError

Consist = Annotated[
    str | None,
    Argument(metavar="CONSIST", help="A row per tank car: position and car.", show_default=False),
]
Speed = Annotated[float | None, Option("--speed", metavar="MPH", help="Speed at derailment.")]
Length = Annotated[int | None, Option("--length", metavar="N", help="Vehicles, with the locomotives.")]
Locomotives = Annotated[int | None, Option("--locomotives", metavar="N", help="Locomotives at the head.")]
Cars = Annotated[
    list[str] | None,
    Option(
        "--car",
        metavar="NAME=N|NAME:A-B",
        help="Tank cars: DOT-111=20, or by position DOT-111:4-13,40. Repeatable.",
    ),
]
Placement = Annotated[
    str | None, Option("--placement", metavar="HOW", help="given, random, least_exposed or most_exposed.")
]
Cause = Annotated[str | None, Option("--cause", metavar="GROUP", help="A cause group, such as 08T, or all.")]
Derailments = Annotated[
    str | None, Option("--derailments", metavar="FILE", help="published, or what `tankfit derailment` saved.")
]
CprPosition = Annotated[
    str | None,
    Option("--cpr-position", metavar="own|mean|worst", help="The place in the pile-up that sets a CPR."),
]
Derailing = Annotated[
    str | None, Option("--derailing", metavar="block|independent", help="How cars in fixed positions derail.")
]
Dependence = Annotated[
    str | None, Option("--dependence", metavar="none|fitted|ALPHA", help="Dependence between releases.")
]
Alone = Annotated[bool, Option("--no-scenarios", help="Leave out the recipe's other scenarios.")]
AlwaysStrict = Annotated[
    bool, Option("--strict", help="Always on: a consist with an invalid row is refused.")
]

SECTIONS = {
    "The train": ["--length", "--locomotives", "--car", "--placement"],
    "The derailment": ["--speed", "--cause", "--derailments"],
    "The method": ["--cpr-position", "--derailing", "--dependence", "--no-scenarios"],
}
EXAMPLES = {
    "80 tank cars in a train of 110": "tankfit train --length 110 --speed 40 --car DOT-111=30 --car DOT-117J=50",
    "Liu, Saat and Barkan's example": "tankfit train --recipe liu2014",
}


def command(
    consist: Consist = None,
    speed: Speed = None,
    length: Length = None,
    locomotives: Locomotives = None,
    cars: Cars = None,
    placement: Placement = None,
    cause: Cause = None,
    derailments: Derailments = None,
    cpr_position: CprPosition = None,
    derailing: Derailing = None,
    dependence: Dependence = None,
    alone: Alone = False,
    model: options.Model = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: AlwaysStrict = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """How many tank cars derail and release when a train derails."""
    from tankfit.derailment.train import train_releases

    run(
        lambda: train_releases(
            consist,
            speed=speed,
            length=length,
            locomotives=locomotives,
            cars=_groups(cars) if cars else None,
            placement=placement,
            cause=cause,
            cpr_position=cpr_position,
            derailing=derailing,
            dependence=dependence,
            derailments=derailments,
            scenarios=not alone,
            model=model,
            recipe=recipe,
            sheet=sheet,
        ),
        out,
        as_json,
    )


def _groups(texts: list[str]) -> dict[str, int | str]:
    groups: dict[str, int | str] = {}
    for text in texts:
        if not (match := re.fullmatch(r"\s*([^=:]+?)\s*(?:=\s*(\d{1,6})\s*|:(.+))", text)):
            raise InputError(
                f"--car is {text!r}. Give a count, as in DOT-111=20, or positions, as in DOT-111:4-13."
            )
        if match[1] in groups:
            raise InputError(
                f"--car names {match[1]} twice. Give its whole count, or all its positions, once."
            )
        groups[match[1]] = int(match[2]) if match[2] else match[3]
    return groups
