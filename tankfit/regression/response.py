"""A response that is coded some other way than 1/0, as against one with a few bad cells."""

import numpy as np

from tankfit.data.formulas.formula import Formula, parse_factor
from tankfit.data.tables.table import Table
from tankfit.errors import InputError, listing


def check_coding(table: Table, formula: Formula) -> None:
    """Refuse a response whose odd rows are no slips. To leave them out would select on the outcome."""
    factor = parse_factor(formula.events)
    values = factor.expression(table.frame)
    if values.dtype.kind not in "iuf":
        return
    known = values[np.isfinite(values)]
    distinct, name = np.unique(known), formula.events if " " in factor.label else factor.label
    shown = [f"{value:g}" for value in distinct[:1000]]
    start = f"{table.name}: the response {factor.label} holds {listing(shown, 6, ' and ' if len(shown) == 2 else ', ')}"
    odd = known[~np.isin(known, (0, 1))]
    if np.count_nonzero((known > 0) & (known < 1)) > 2:
        raise InputError(f"{start}. A share cannot be fitted without its counts: write events/trials ~ …")
    if formula.trials or not len(odd):
        return
    if len(distinct) == 2 or (len(distinct) > 2 and 0 not in distinct and 1 in distinct):
        events = [f"I({name} == {value}) ~ …" for value in shown[1::-1]]
        raise InputError(f"{start}, not 1 and 0. Say which is the event: {events[0]} or {events[1]}")
    if not factor.expression.bare or (np.isin((2, 3), odd).all() and len(odd) > 2):
        raise InputError(
            f"{start}, not just 1 and 0. For counts write events/trials ~ …, as in r/(r + f); or name the event, "
            f"as in I({name} > 0) ~ … If a value means unknown, list it in the recipe's [missing]."
        )
