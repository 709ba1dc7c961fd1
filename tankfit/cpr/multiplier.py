"""The FRA multiplier of TWP-17's Appendix E, equations 17 to 19."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtr, ndtri

from tankfit.arguments import checked
from tankfit.errors import InputError
from tankfit.results import Provenance, Result, announce


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiplierResult(Result):
    """`multiplier` has a row per level of confidence."""

    kind = "multiplier"


@checked
def fra_multiplier(
    fra_losses: int, fra_cars: int, tcad_losses: int, tcad_cars: int, levels: Sequence[float] = (0.95, 0.99)
) -> MultiplierResult:
    """The release rate of cars derailed in FRA-reportable accidents over that of cars in TCAD, tested against 1.

    >>> fra_multiplier(115, 470, 66, 355).tables()["multiplier"].loc[0, ["multiplier", "p"]].round(3).tolist()
    [1.316, 0.046]
    """
    for name, losses, cars in (("fra", fra_losses, fra_cars), ("tcad", tcad_losses, tcad_cars)):
        if not 0 < losses < cars or losses % 1 or cars % 1:
            raise InputError(
                f"{name}_losses is {losses} and {name}_cars is {cars}. Give counts, with at least one car that "
                "lost lading and one that did not."
            )
    if not all(0 < level < 1 for level in levels):
        raise InputError("Each level of confidence must be between 0 and 1.")
    rates = {"fra_cpr": fra_losses / fra_cars, "tcad_cpr": tcad_losses / tcad_cars}
    ratio = rates["fra_cpr"] / rates["tcad_cpr"]
    se = math.sqrt(1 / fra_losses - 1 / fra_cars + 1 / tcad_losses - 1 / tcad_cars)
    test = {"log_se": se, "z": math.log(ratio) / se, "p": 2 * ndtr(-abs(math.log(ratio)) / se)}
    rows = []
    for level in levels:
        factor = math.exp(ndtri(0.5 + level / 2) * se)
        rows.append(
            rates
            | {"multiplier": ratio, "level": level, "lower": ratio / factor, "upper": ratio * factor}
            | test
        )
    counts = {
        "fra_losses": fra_losses,
        "fra_cars": fra_cars,
        "tcad_losses": tcad_losses,
        "tcad_cars": tcad_cars,
    }
    note = "The interval takes the two samples, and the cars of one accident, as independent, as the report does."
    return announce(
        MultiplierResult(
            frames={"multiplier": pd.DataFrame(rows)}, notes=(note,), provenance=Provenance(settings=counts)
        )
    )
