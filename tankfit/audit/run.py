"""The audit of all five papers."""

import warnings
from dataclasses import asdict, dataclass

import pandas as pd

from tankfit.arguments import checked
from tankfit.audit import head_puncture, liu2014, liu_hong, tih, twp17
from tankfit.audit.checks import UNEXPECTED
from tankfit.data.recipes import bundled_recipes
from tankfit.errors import InputError, TankfitWarning, counted, listing
from tankfit.results import Result, announce

#: Each paper's checks, and the bundled recipes that it goes with.
_PAPERS = {
    "TWP-17": (twp17.checks, ("twp17", "current")),
    "Liu, Saat and Barkan (2014)": (liu2014.checks, ("liu2014", "derailment")),
    "Liu and Hong (2015)": (liu_hong.checks, ("liu2014", "derailment")),
    "Head puncture paper": (head_puncture.checks, ("head-puncture",)),
    "TIH design and risk paper": (tih.checks, ("chlorine", "ammonia")),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuditResult(Result):
    """`checks` has a row per published figure."""

    kind = "audit"

    @property
    def passed(self) -> bool:
        """Whether no row is unexpected."""
        return not (self.frames["checks"]["status"] == UNEXPECTED).any()


@checked
def run_audit(recipe: str | None = None) -> AuditResult:
    """Recompute every checkable figure of the papers, or of those behind one bundled `recipe`.

    >>> run_audit("liu2014").passed
    True
    """
    if recipe is not None and recipe not in bundled_recipes():
        raise InputError(
            f"The audit uses the papers' own choices. Name one of {listing(bundled_recipes())}, or none."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankfitWarning)  # They concern the papers' cases, not the user's.
        rows = [
            {"paper": paper, **asdict(check)}
            for paper, (checks, recipes) in _PAPERS.items()
            if recipe in (None, *recipes)
            for check in checks()
        ]
    table = pd.DataFrame(rows)
    unexpected = int((table["status"] == UNEXPECTED).sum())
    notes = [f"{counted(unexpected, 'figure')} neither reproduced nor explained."] if unexpected else []
    return announce(AuditResult(frames={"checks": table}, notes=tuple(notes)))
