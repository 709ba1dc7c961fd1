"""One check: a printed figure, what the toolkit computes for it, and the verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

from tankfit import published
from tankfit.published import half_unit

REPRODUCED = "reproduced"
KNOWN = "known discrepancy"
DERIVED = "derived"
NOT_CHECKABLE = "not checkable"
UNEXPECTED = "unexpected"
STATUSES = (REPRODUCED, DERIVED, KNOWN, NOT_CHECKABLE, UNEXPECTED)


@dataclass(frozen=True)
class Check:
    """A row of the audit. `printed` keeps the figure's digits; `published` is its value."""

    source: str
    item: str
    printed: str
    published: float
    computed: float
    tolerance: float
    status: str
    note: str = ""


def value(printed: str) -> float:
    """The number in a printed figure, such as ``<.0001`` or ``3,120``."""
    return float(printed.lstrip("<>").replace(",", ""))


def from_rounded(function: Callable[..., float], *printed: str) -> tuple[float, float]:
    """A function of printed figures, and the furthest that their rounding could move it."""
    centre = float(function(*map(value, printed)))
    ends = [(value(figure) - half_unit(figure), value(figure) + half_unit(figure)) for figure in printed]
    return centre, max(abs(float(function(*corner)) - centre) for corner in product(*ends))


def compare(
    source: str, item: str, printed: str, computed: float, carried: float = 0.0, derived: str = ""
) -> Check:
    """Hold a computed value to a printed one, within its last digit plus the rounding `carried` from inputs.

    `derived` says what was fitted to the figure, if anything was: agreement is then no independent check.
    """
    tolerance = half_unit(printed) + carried
    gap = computed - value(printed)
    gap = max(gap, 0) if printed.startswith("<") else min(gap, 0) if printed.startswith(">") else gap
    agrees = abs(gap) <= tolerance * (1 + 1e-9)
    status = UNEXPECTED if not agrees else DERIVED if derived else REPRODUCED
    return Check(source, item, printed, value(printed), float(computed), tolerance, status, derived)


def implied(source: str, item: str, computed: float, method: str) -> Check:
    """A figure that the paper does not print, but that follows from those it does."""
    return Check(source, item, "", math.nan, float(computed), math.nan, DERIVED, method)


def not_checkable(source: str, item: str, printed: str, reason: str) -> Check:
    return Check(
        source,
        item,
        printed,
        value(printed) if printed else math.nan,
        math.nan,
        math.nan,
        NOT_CHECKABLE,
        reason,
    )


def explain(checks: list[Check], paper: str) -> list[Check]:
    """Mark the mismatches that `published/PAPER/discrepancies.toml` explains.

    A listed figure that turns out to agree is unexpected too, so the list cannot go stale.
    """
    listed = published.settings(f"{paper}/discrepancies")["discrepancy"]
    reasons = {(entry["source"], item): entry["explanation"] for entry in listed for item in entry["items"]}
    if unused := set(reasons) - {(check.source, check.item) for check in checks}:
        raise LookupError(f"{paper}/discrepancies.toml lists checks that do not exist: {sorted(unused)}")

    def explained(check: Check) -> Check:
        if (reason := reasons.get((check.source, check.item))) is None:
            return check
        if check.status == UNEXPECTED and math.isfinite(check.computed):
            return replace(check, status=KNOWN, note=" ".join(reason.split()))
        return replace(check, status=UNEXPECTED, note="Listed as a discrepancy, but it no longer is one.")

    return [explained(check) for check in checks]
