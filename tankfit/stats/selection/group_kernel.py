"""Compiled inner loops: minimize a quadratic plus a group penalty. They never touch the n rows.

A penalty arrives as `starts` (block k is columns starts[k] to starts[k + 1]), `owner` (each block's group)
and `numbers` (a row per group: inner λ, inner γ, outer λ, outer γ). See `penalties`.
The loops are written out because array expressions would treble the time to compile.
"""

import math

import numpy as np

from tankfit.stats.selection.compiling import inner as _inner
from tankfit.stats.selection.compiling import kernel as _kernel

Array = np.ndarray


@_inner
def _mcp(size: float, strength: float, gamma: float) -> float:
    if strength == 0:
        return 0.0
    size = min(size, gamma * strength)
    return strength * size - size * size / (2 * gamma)


@_inner
def _norm(values: Array, first: int, end: int) -> float:
    total = 0.0
    for j in range(first, end):
        total += values[j] * values[j]
    return math.sqrt(total)


@_kernel
def penalty(b: Array, starts: Array, owner: Array, numbers: Array, sums: Array) -> float:
    """The penalty at b. It leaves each group's inner sum in `sums`."""
    for g in range(len(sums)):
        sums[g] = 0.0
    for k in range(len(owner)):
        g = owner[k]
        sums[g] += _mcp(_norm(b, starts[k], starts[k + 1]), numbers[g, 0], numbers[g, 1])
    total = 0.0
    for g in range(len(sums)):
        total += _mcp(sums[g], numbers[g, 2], numbers[g, 3])
    return total


@_inner
def _slopes(size: float, group_sum: float, numbers: Array, g: int) -> tuple[float, float]:
    """The derivatives of the inner and the outer MCP."""
    return max(numbers[g, 0] - size / numbers[g, 1], 0.0), max(numbers[g, 2] - group_sum / numbers[g, 3], 0.0)


@_kernel
def kkt_residual(
    b: Array, gradient: Array, starts: Array, owner: Array, numbers: Array, sums: Array
) -> float:
    """The largest distance, over blocks, from minus the loss's gradient to the penalty's subgradients."""
    penalty(b, starts, owner, numbers, sums)
    worst = 0.0
    for k in range(len(owner)):
        size = _norm(b, starts[k], starts[k + 1])
        inner, outer = _slopes(size, sums[owner[k]], numbers, owner[k])
        if size == 0:
            worst = max(worst, _norm(gradient, starts[k], starts[k + 1]) - inner * outer)
        else:
            total = 0.0
            for j in range(starts[k], starts[k + 1]):
                gap = gradient[j] + inner * outer * b[j] / size
                total += gap * gap
            worst = max(worst, math.sqrt(total))
    return worst


@_inner
def _move(H: Array, b: Array, gradient: Array, j: int, value: float) -> float:
    """Set b[j], keep the gradient current, and return the change in the quadratic."""
    change = value - b[j]
    if change == 0:
        return 0.0
    rise = change * (gradient[j] + H[j, j] * change / 2)
    b[j] = value
    for i in range(len(b)):
        gradient[i] += H[j, i] * change
    return rise


@_inner
def _sweep(
    H: Array, b: Array, gradient: Array, starts: Array, owner: Array, numbers: Array, sums: Array, work: Array
) -> bool:
    """Threshold each block against the penalty's tangent, which lies above it. True if any came or went."""
    changed = False
    for k in range(len(owner)):
        first, end, g = starts[k], starts[k + 1], owner[k]
        bound = 1e-12
        for i in range(first, end):
            row = 0.0
            for j in range(first, end):
                row += abs(H[i, j])
            bound = max(bound, row)
        for j in range(first, end):
            work[j] = b[j] - gradient[j] / bound
        size, reach = _norm(b, first, end), _norm(work, first, end)
        inner, outer = _slopes(size, sums[g], numbers, g)
        new = max(reach - inner * outer / bound, 0.0)
        new = 0.0 if new * bound < 1e-13 and inner * outer > 0 else new  # Rounding must not select a column.
        for j in range(first, end):
            _move(H, b, gradient, j, work[j] * new / reach if new > 0 else 0.0)
        sums[g] += _mcp(new, numbers[g, 0], numbers[g, 1]) - _mcp(size, numbers[g, 0], numbers[g, 1])
        changed |= (new == 0) != (size == 0)
    return changed


@_inner
def _solve(A: Array, x: Array, m: int) -> bool:
    """Solve the leading m × m system in place by Cholesky's method. False if it is not positive definite."""
    for i in range(m):
        for j in range(i + 1):
            total = A[i, j]
            for k in range(j):
                total -= A[i, k] * A[j, k]
            if j < i:
                A[i, j] = total / A[j, j]
            elif total > 0:
                A[i, i] = math.sqrt(total)
            else:
                return False
        for k in range(i):
            x[i] -= A[i, k] * x[k]
        x[i] /= A[i, i]
    for i in range(m - 1, -1, -1):
        x[i] /= A[i, i]
        for k in range(i):
            x[k] -= A[i, k] * x[i]
    return True


@_inner
def _direction(
    H: Array, b: Array, gradient: Array, starts: Array, owner: Array, numbers: Array, sums: Array,
    concavity: float, A: Array, places: Array, direction: Array,
) -> bool:  # fmt: skip
    """Newton's direction for the nonzero blocks, counting the share `concavity` of the penalty's bend."""
    p = len(b)
    column, block, x, unit, inners = places[0], places[1], A[p], A[p + 1], A[p + 2]
    m = np.int64(0)  # A plain 0 would have `_solve` compiled for it too.
    for k in range(len(owner)):
        size = _norm(b, starts[k], starts[k + 1])
        for j in range(starts[k], starts[k + 1]):
            direction[j] = 0.0
            if size > 0:
                column[m], block[m], unit[m] = j, k, b[j] / size
                m += 1
    for r in range(m):
        k, g = block[r], owner[block[r]]
        size = _norm(b, starts[k], starts[k + 1])
        inner, outer = _slopes(size, sums[g], numbers, g)
        inners[r] = inner
        x[r] = -gradient[column[r]] - inner * outer * unit[r]
        for c in range(r + 1):
            entry, both = H[column[r], column[c]], unit[r] * unit[c]
            if owner[block[c]] == g and outer > 0 and inner > 0:
                entry -= concavity * both * inner * inners[c] / numbers[g, 3]
                if block[c] == k:
                    entry += (
                        inner * outer * ((r == c) - both) / size - concavity * both * outer / numbers[g, 1]
                    )
            A[r, c] = entry + (1e-12 if r == c else 0.0)
    if not _solve(A, x, m):
        return False
    for r in range(m):
        direction[column[r]] = x[r]
    return True


@_inner
def _advance(
    H: Array, b: Array, gradient: Array, starts: Array, owner: Array, numbers: Array, sums: Array,
    direction: Array, old: Array,
) -> bool:  # fmt: skip
    """Step along a direction, stopping where a block reaches zero. Undone, and False, unless it descends."""
    before = penalty(b, starts, owner, numbers, sums)
    length, stopped = 1.0, -1
    for k in range(len(owner)):
        size, along = _norm(b, starts[k], starts[k + 1]), 0.0
        for j in range(starts[k], starts[k + 1]):
            along += b[j] * direction[j]
        if numbers[owner[k], 0] > 0 and size * size + length * along < 0:
            length, stopped = -size * size / along, k
    rise = 0.0
    for k in range(len(owner)):
        for j in range(starts[k], starts[k + 1]):
            old[j] = b[j]
            rise += _move(H, b, gradient, j, 0.0 if k == stopped else b[j] + length * direction[j])
    if rise + penalty(b, starts, owner, numbers, sums) - before <= 1e-16:
        return True
    for j in range(len(b)):
        _move(H, b, gradient, j, old[j])
    penalty(b, starts, owner, numbers, sums)
    return False


@_inner
def descend(
    H: Array, b: Array, gradient: Array, starts: Array, owner: Array, numbers: Array, sums: Array,
    tolerance: float, A: Array, places: Array,
) -> None:  # fmt: skip
    """`minimize_quadratic` in the room that `workspace` gives."""
    work, old = A[len(b) + 3], A[len(b) + 4]
    for round_ in range(500):
        if kkt_residual(b, gradient, starts, owner, numbers, sums) <= tolerance:
            break
        if _sweep(H, b, gradient, starts, owner, numbers, sums, work) and round_ % 4 < 3:
            continue
        for attempt in range(3):
            concavity = 1.0 if attempt == 0 else 0.8 if attempt == 1 else 0.0
            if _direction(
                H, b, gradient, starts, owner, numbers, sums, concavity, A, places, work
            ) and _advance(H, b, gradient, starts, owner, numbers, sums, work, old):
                break


_descend_from_python = _kernel(descend.py_func)


def workspace(size: int) -> tuple[Array, Array]:
    return np.empty((size + 5, size)), np.empty((2, size), np.int64)


def minimize_quadratic(
    H: Array,
    b: Array,
    gradient: Array,
    starts: Array,
    owner: Array,
    numbers: Array,
    sums: Array,
    tolerance: float,
) -> None:
    """Descend from b, in place, to a stationary point of the quadratic with this gradient there and Hessian H.

    Coordinate sweeps find which blocks are nonzero; Newton steps then finish in a few rounds what would
    take thousands of sweeps on columns such as a speed and its square.
    """
    _descend_from_python(H, b, gradient, starts, owner, numbers, sums, tolerance, *workspace(len(b)))
