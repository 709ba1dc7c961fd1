"""The solver's compiled descent at one λ: quasi-Newton steps, each with one pass over the rows.

`back` turns b into coefficients of the tiles' columns. The rows of `state` are b and the gradient there, a trial b
and the gradient there, and two for working. `losses` are the mean −ℓ at b, and the held-out rows' total.
"""

import numpy as np

from tankfit.stats.selection.compiling import inner, kernel
from tankfit.stats.selection.group_kernel import descend, kkt_residual, penalty
from tankfit.stats.selection.row_kernel import sum_rows

Array = np.ndarray
_MOST_STEPS = 300


@inner
def _times(matrix: Array, vector: Array, product: Array) -> None:
    for i in range(len(product)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total


@inner
def _carry_hessian(back: Array, sums: Array, records: float, half: Array, H: Array) -> None:
    """H = back′ sums back / records, from the lower triangle of `sums`. Most of `back` is zero."""
    for k in range(len(H)):
        for i in range(len(back)):
            half[i] = 0.0
        for j in range(len(back)):
            if back[j, k] != 0:
                for i in range(len(back)):
                    half[i] += back[j, k] * (sums[i, j] if i > j else sums[j, i])
        for m in range(k + 1):
            total = 0.0
            for i in range(len(back)):
                total += half[i] * back[i, m]
            H[k, m] = H[m, k] = total / records


@inner
def _update(H: Array, step: Array, change: Array, pushed: Array) -> None:
    """BFGS."""
    _times(H, step, pushed)
    bend = modelled = 0.0
    for j in range(len(step)):
        bend, modelled = bend + step[j] * change[j], modelled + step[j] * pushed[j]
    if bend > 1e-16 and modelled > 1e-16:
        for i in range(len(step)):
            more, less = change[i] / bend, pushed[i] / modelled
            for j in range(len(step)):
                H[i, j] += more * change[j] - less * pushed[j]


@kernel
def solve(
    rows: tuple[Array, ...], back: Array, records: float, state: Array, H: Array, losses: Array,
    starts: Array, owner: Array, numbers: Array, tolerance: float, noise: float, room: tuple[Array, ...],
) -> float:  # fmt: skip
    """Move to a stationary point, and return the KKT residual reached. A rise within `noise` is no rise."""
    band, sums, coefs, group_sums, damped, A, places = room
    b, gradient, trial, slope, step, change = state[0], state[1], state[2], state[3], state[4], state[5]
    residual = kkt_residual(b, gradient, starts, owner, numbers, group_sums)
    damping, age = 0.0, 1
    stale = age < 0  # A plain False would have `sum_rows` compiled for it too.
    for _ in range(_MOST_STEPS):
        if stale:
            _times(back, b, coefs)
            sum_rows(rows, coefs, band, sums, stale)
            _carry_hessian(back, sums, records, coefs, H)
            age, stale = 0, not stale
        if residual <= tolerance:
            break
        for i in range(len(b)):
            trial[i], slope[i] = b[i], gradient[i]
            for j in range(len(b)):
                damped[i, j] = H[i, j]
            damped[i, i] += damping
        enough = tolerance / 4 if tolerance / 4 > residual / 1000 else residual / 1000
        descend(damped, trial, slope, starts, owner, numbers, group_sums, enough, A, places)
        _times(back, trial, coefs)
        loss, held = sum_rows(rows, coefs, band, sums, stale)
        before = losses[0] + penalty(b, starts, owner, numbers, group_sums)
        if not loss / records + penalty(trial, starts, owner, numbers, group_sums) <= before + noise:
            stale = age > 0
            if not stale:
                damping = 10 * damping if damping > 1e-7 else 1e-6
            continue
        for j in range(len(b)):
            total = 0.0
            for i in range(len(back)):
                total += back[i, j] * sums[len(back), i]
            step[j], change[j] = trial[j] - b[j], total / records - gradient[j]
            b[j], gradient[j] = trial[j], total / records
        losses[0], losses[1] = loss / records, held
        last, residual = residual, kkt_residual(b, gradient, starts, owner, numbers, group_sums)
        damping, age = damping / 10 if damping > 1e-9 else 0.0, age + 1
        stale = age > 2 and residual > last / 4 and residual > tolerance
        if not stale:
            _update(H, step, change, slope)
    return residual
