"""tankfit multiplier"""

from typing import Annotated

from typer import Argument

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run

EXAMPLES = {
    "115 of 470 cars against 66 of 355": "tankfit multiplier 115 470 66 355",
}


def command(
    fra_losses: Annotated[int, Argument(help="Cars that lost lading in FRA-reportable accidents.")],
    fra_cars: Annotated[int, Argument(help="Tank cars derailed in those accidents.")],
    tcad_losses: Annotated[int, Argument(help="Cars in TCAD that lost lading.")],
    tcad_cars: Annotated[int, Argument(help="Cars in TCAD.")],
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Estimate and test the FRA multiplier from four counts."""
    run(lambda: tankfit.fra_multiplier(fra_losses, fra_cars, tcad_losses, tcad_cars), out, as_json)
