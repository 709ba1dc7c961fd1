"""Compiled passes over `Tiles`: the logistic loss with its gradient, or its Hessian."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from tankfit.stats.selection.compiling import inner, kernel

Array = np.ndarray

_LN2 = math.log(2)
#: `_logistic` takes a larger logit as this, lest its odds overflow.
_CAP = 600.0
#: The series of 2ˣ for |x| ≤ ½, and of 2 atanh(s)/s in s² for |s| < 0.172, from the last term. Both err by under 1e-16.
_POWER = tuple(_LN2**k / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / k for k in range(19, 0, -2))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def _same_bits(_: Any, value: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    other = types.int64 if value == types.float64 else types.float64
    return other(value), lambda context, builder, _, given: builder.bitcast(
        given[0], context.get_value_type(other)
    )


@inner
def _logistic(logits: Array, chances: Array, softplus: Array) -> None:
    """Fill in eˣ/(1 + eˣ) and log(1 + eˣ). The system's exp and log take one number at a time; these take several."""
    power, atanh = _POWER, _ATANH
    for i in range(len(logits)):
        x = _CAP if logits[i] > _CAP else logits[i]
        x = (-700.0 if x < -700 else x) * (1 / _LN2)
        rounded = x + (2.0**52 + 1023)  # Its last bits are now the exponent of the nearest power of 2.
        x -= rounded - (2.0**52 + 1023)
        odds = 0.0
        for term in power:
            odds = odds * x + term
        chances[i] = odds * _same_bits(_same_bits(rounded) << 52)
    for i in range(len(logits)):
        total = 1 + chances[i]
        chances[i] /= total
        exponent = (_same_bits(total) - _ROOT_HALF) >> 52
        rest = _same_bits(_same_bits(total) - (exponent << 52))
        s, series = (rest - 1) / (rest + 1), 0.0
        for term in atanh:
            series = series * (s * s) + term
        softplus[i] = np.int32(exponent) * _LN2 + s * series


@kernel
def _add_products(values: Array, columns: Array, first: int, end: int, weight: Array, gram: Array) -> None:
    """Add a band's weighted products to the lower triangle, eight at a time so that each number is read less often."""
    last = end - 1
    for j in range(first, end, 2):
        a, b = values[j], values[j + 1 if j < last else last]
        for k in range(first, j + 2 if j < last else end, 4):
            c, d = values[k], values[k + 1 if k < last else last]
            e, f = values[k + 2 if k + 1 < last else last], values[k + 3 if k + 2 < last else last]
            ac = ad = ae = af = bc = bd = be = bf = 0.0
            for i in range(len(weight)):
                u, v = a[i] * weight[i], b[i] * weight[i]
                ac, ad, ae, af = ac + u * c[i], ad + u * d[i], ae + u * e[i], af + u * f[i]
                bc, bd, be, bf = bc + v * c[i], bd + v * d[i], be + v * e[i], bf + v * f[i]
            found = (ac, ad, ae, af, bc, bd, be, bf)
            for place in range(8):
                row, column = j + (place >> 2), k + (place & 3)
                if column <= row < end:
                    gram[columns[row], columns[column]] += found[place]


@kernel
def sum_rows(
    rows: tuple[Array, ...], coefs: Array, room: Array, sums: Array, curved: bool
) -> tuple[float, float]:
    """−ℓ of the fitted rows and of the held-out ones. `room` is three rows of a band's width.

    The last row of `sums` gets the first's gradient, or if `curved` the others get its Hessian's lower triangle.
    """
    values, columns, first, events, trials, fitted = rows
    logits, chances, work, size = room[0], room[1], room[2], len(coefs)
    for j in range(0 if curved else size, size + 1):
        for k in range(size):
            sums[j, k] = 0.0
    loss = held = 0.0
    for band in range(len(trials)):
        for i in range(len(logits)):
            logits[i] = coefs[0]
        for tile in range(first[band] + 1, first[band + 1]):
            coef, own = coefs[columns[tile]], values[tile]
            if coef != 0:
                for i in range(len(logits)):
                    logits[i] += coef * own[i]
        _logistic(logits, chances, work)
        y, n, counted = events[band], trials[band], fitted[band]
        if curved:
            for i in range(len(logits)):
                work[i] = counted[i] * n[i] * chances[i] * (1 - chances[i])
            _add_products(values, columns, first[band], first[band + 1], work, sums)
            continue
        inside = outside = 0.0
        for i in range(len(logits)):
            x = _CAP if logits[i] > _CAP else logits[i]
            one = n[i] * work[i] - y[i] * x + (n[i] - y[i]) * (logits[i] - x)
            inside, outside = inside + counted[i] * one, outside + (1 - counted[i]) * one
            work[i] = counted[i] * (n[i] * chances[i] - y[i])
        loss, held = loss + inside, held + outside
        for tile in range(first[band], first[band + 1]):
            total, own = 0.0, values[tile]
            for i in range(len(logits)):
                total += own[i] * work[i]
            sums[size, columns[tile]] += total
    return loss, held
