"""Percentiles of the chance that any of several events occurs, when each one's logit is normal."""

from collections.abc import Iterable
from functools import cache, reduce

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, ndtr, ndtri

from tankfit import parallel

#: Nodes for the second, third and fourth most uncertain events, which broadcast to a grid; and its weights.
Rule = tuple[list[np.ndarray], np.ndarray]
#: Gauss–Hermite nodes for those events, where the first far outweighs them, and where it dominates.
_FEW_NODES, _NODES = (5, 3, 2), (9, 4, 2)
#: A lesser event with a long tail makes a step, on which evenly spaced nodes do better: their range, and the counts.
_EVEN_RANGE, _EVEN_NODES = (-3.4, 3.6), (13, 5, 2)
#: Elsewhere, a lattice rule: its number of points and its generator.
_LATTICE = (389, (1, 144, 119))
#: The cases in a thread's task, and the nodes times cases taken at once. With fewer, threads wait on one another.
_CASES, _CELLS = 65_536, 250_000
#: Newton's method ends with a step from this near the target, on the normal scale, and this short in the logit.
_NEAR, _SHORT = 0.05, 0.015
_MOST_STEPS = 25


def union_interval(
    logits: np.ndarray, errors: np.ndarray, level: float, factor: float = 1, jobs: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Equal-tailed limits of 1 − Π(1 − factor·expit(logit + error·z)), for four independent standard normals z.

    The arrays have a row per event and a column per case. The most uncertain event is integrated exactly
    and the others by quadrature, so the limits are those of a long simulation without its noise or cost.
    """
    z = float(ndtri(0.5 + level / 2))
    tasks = {
        start: (logits[:, start : start + _CASES], errors[:, start : start + _CASES], z, float(factor))
        for start in range(0, logits.shape[1], _CASES)
    }
    if len(tasks) < 2:  # Starting threads would take longer.
        lower, upper = _limits(logits, errors, z, float(factor))
    else:
        found = dict(parallel.run(_limits, tasks, jobs=jobs, threads=True))
        lower, upper = np.hstack([found[start] for start in tasks])
    return lower, upper


def _limits(logits: np.ndarray, errors: np.ndarray, z: float, factor: float) -> np.ndarray:
    centres, spreads = np.clip(logits, -40, 15), np.clip(errors, 1e-4, 10)
    odds, reach = np.exp(centres), np.exp(z * spreads)
    widths = odds * (reach - 1 / reach) / ((1 + odds * reach) * (1 + odds / reach))
    order = np.argsort(-widths, axis=0) * logits.shape[1] + np.arange(logits.shape[1])
    centres, spreads, widths = (side.astype(np.float32).take(order) for side in (centres, spreads, widths))
    # A lesser event that is both wide and skewed has a long tail, which a few nodes would miss.
    tails = (widths[1:] * spreads[1:] * [[0.7], [1], [1.5]]).max(axis=0)
    hard, hardest = tails > 0.25 * widths[0], tails > 0.5 * widths[0]
    lows = expit(centres - z * spreads)
    slopes = lows * (1 - lows) * spreads
    # Fewer serve at the usual levels, if the first event outweighs the others even at its lower limit.
    easy = (widths[1] < 4.7 * slopes[0]) & ((widths[1:] * spreads[1:]).max(axis=0) < slopes[0])
    usual = factor <= 1 and 1.5 < z < 2
    easy &= ~hard & usual
    even = hard & ~hardest & usual
    limits = np.empty((2, logits.shape[1]))
    rules, three = [(hard & ~even, _lattice())], widths[3] < 1e-9 * widths[0]
    for chosen, counts in ((easy, _FEW_NODES), (~easy & ~hard, _NODES), (even, _EVEN_NODES)):
        evenly = counts == _EVEN_NODES
        rules += [(chosen & ~three, _grid(counts, evenly)), (chosen & three, _grid((*counts[:2], 1), evenly))]
    for chosen, rule in rules:
        if len(cases := np.flatnonzero(chosen)):
            limits[:, cases] = _percentiles(centres.take(cases, 1), spreads.take(cases, 1), rule, z, factor)
    # An event that is wide only by its upper tail barely moves the lower limit, so there another leads.
    if len(cases := np.flatnonzero(slopes[0] < 0.15 * slopes.max(axis=0))):
        again = np.argsort(-slopes[:, cases], axis=0), cases
        limits[0, cases] = _percentiles(centres[again], spreads[again], _lattice(), z, factor)[0]
    return expit(limits)


@cache
def _grid(counts: tuple[int, ...], evenly: bool) -> Rule:
    """Gauss–Hermite nodes, but for the first event's if they are spaced `evenly`."""
    each = [hermegauss(count) for count in counts]
    if evenly:
        each[0] = (spaced := np.linspace(*_EVEN_RANGE, counts[0])), np.exp(-(spaced**2) / 2)
    nodes, weights = zip(*each, strict=True)
    products = np.einsum("i,j,k->ijk", *weights).ravel()
    return [own.astype(np.float32) for own in np.ix_(*nodes)], (products / products.sum()).astype(np.float32)


@cache
def _lattice() -> Rule:
    count, generator = _LATTICE
    shares = (np.outer(generator, np.arange(count) + count // 3) % count + 0.5) / count
    return list(ndtri(shares).astype(np.float32)), np.full(count, 1 / count, np.float32)


def _scaled(odds: np.ndarray, factor: float) -> np.ndarray:
    """The odds of `factor` times the chance, which stops just short of certainty."""
    return odds if factor == 1 else factor * odds / np.maximum(1 + (1 - factor) * odds, 1e-8 * odds)


def _odds(logits: np.ndarray, factor: float) -> np.ndarray:
    """The odds of `factor` times each chance. This overwrites `logits`."""
    return _scaled(np.exp(np.clip(logits, -60, 20, out=logits), out=logits), factor)


def _any(odds: Iterable[np.ndarray]) -> np.ndarray:
    """The odds that any of some independent events occurs."""
    return reduce(lambda rest, one: rest + one * (1 + rest), odds)


@np.errstate(divide="ignore", over="ignore")  # Odds beyond single precision are cut before their use.
def _percentiles(centre: np.ndarray, spread: np.ndarray, rule: Rule, z: float, factor: float) -> np.ndarray:
    """The union's logit at both limits, by Newton's method on the normal scale, where it is nearly linear."""
    targets = np.array([[-z], [z]], np.float32)

    def all_at(shifts: np.ndarray) -> np.ndarray:
        moved = centre[:, None] + shifts.astype(np.float32) * spread[:, None]
        return np.log(np.minimum(_any(_odds(moved, factor)), 1e28))

    # If all four events are below some shift, the union is below its value there. That brackets each limit.
    each = ndtri(ndtr(targets.astype(float)) ** 0.25) + 0.1
    low, high = all_at(-each[::-1]), all_at(each)
    found = np.clip(_first_guess(centre, spread, targets, factor), low, high)
    done, targets = np.empty_like(found), np.broadcast_to(targets, found.shape)
    left = np.arange(found.size).reshape(found.shape)
    for _ in range(_MOST_STEPS):
        below, density = _distribution(found, centre, spread, rule, factor)
        normal = ndtri(np.clip(below, 1e-6, 1 - 1e-6))
        gap = normal - targets
        low, high = np.where(gap < 0, found, low), np.where(gap < 0, high, found)
        step = gap * np.exp(-0.5 * normal**2) / np.maximum(density, 1e-20)
        new = found - step
        inside = (low <= new) & (new <= high)
        found = np.where(inside, new, (low + high) / 2)
        done.put(left, found)
        settled = inside & (np.abs(gap) < _NEAR) & (np.abs(step) < _SHORT)
        sides, cases = np.nonzero(~settled & (high - low > 1e-5))
        if not len(cases):
            break
        # The limits that are left go on in one row.
        left, found, low, high, targets = (
            part[None, sides, cases] for part in (left, found, low, high, targets)
        )
        centre, spread = centre.take(cases, 1), spread.take(cases, 1)
    return done


def _first_guess(centre: np.ndarray, spread: np.ndarray, targets: np.ndarray, factor: float) -> np.ndarray:
    """The limits if the sum of each event's −log(1 − chance) were a shifted lognormal, with its first three moments."""
    lower, middle, upper = (
        np.log1p(_odds(centre + shift * spread, factor)) for shift in (-(3**0.5), 0, 3**0.5)
    )
    mean = (lower + 4 * middle + upper) / 6
    total = mean.sum(axis=0)
    lower, middle, upper = ((one - mean) / total for one in (lower, middle, upper))
    variance = (lower**2 + 4 * middle**2 + upper**2).sum(axis=0) / 6 + 1e-12
    third = (lower**2 * lower + 4 * middle**2 * middle + upper**2 * upper).sum(axis=0) / 6
    skew = np.maximum(third / (variance * np.sqrt(variance)), 0.01)
    skew *= 1 + 0.3 * skew  # Three nodes understate it.
    ratio = 2 * np.sinh(np.arcsinh(skew / 2) / 3)
    square = np.log1p(ratio**2)
    moved = np.sqrt(variance) / ratio * np.expm1(targets * np.sqrt(square) - square / 2)
    return np.log(np.expm1(total * np.maximum(1 + moved, 0.05)))


def _distribution(
    logits: np.ndarray, centre: np.ndarray, spread: np.ndarray, rule: Rule, factor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that the union's logit is below each row of `logits`, and √(2π) times its density there."""
    (nodes, weights), odds = rule, np.exp(logits)
    below, density = np.empty_like(logits), np.empty_like(logits)
    size = _CELLS // len(weights)
    for start in range(0, logits.shape[1], size):
        cases = slice(start, start + size)
        rest = _lesser(nodes, centre[1:, cases], spread[1:, cases], factor)
        whole = 1 + rest
        for side, limit in enumerate(odds[:, cases]):
            # The odds that the first event may have, given the others.
            excess = limit - rest
            room = np.clip(excess, 1e-26, 1e28, out=excess) / whole
            if factor != 1:
                room = _scaled(np.clip(room, 1e-28, 1e28, out=room), 1 / factor)
            normal = np.log(room, out=room)
            normal -= centre[0, cases]
            normal /= spread[0, cases]
            chances, heights = _normal(normal)
            heights /= excess
            if factor != 1:
                heights /= np.maximum(1 + (1 - 1 / factor) * excess / whole, 1e-6)
            below[side, cases], density[side, cases] = weights @ chances, weights @ heights
    return below, density * odds / spread[0]


def _lesser(nodes: list[np.ndarray], centre: np.ndarray, spread: np.ndarray, factor: float) -> np.ndarray:
    """The odds that any of the lesser events occurs: a row per node, and a column per case."""
    each = []
    for own, middle, step in zip(nodes, centre, spread, strict=True):
        logits = own[..., None] * step
        logits += middle
        each.append(_odds(logits, factor))
    return _any(each[::-1]).reshape(-1, centre.shape[1])


def _normal(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal distribution function, within 6e-5 and far faster, and its slope times √(2π). Overwrites `z`."""
    square = np.clip(z, -5.5, 5.5, out=z) * z
    power = 0.00070304 * square
    power -= 0.0740113
    power *= square
    power -= 1.59501564
    power *= z
    odds = np.exp(power, out=power)
    chances = np.divide(1, odds + 1, out=z)
    square *= -0.5
    np.exp(square, out=square)
    square -= 3e-7  # So the slope is 0 where z was cut.
    return chances, np.clip(square, 0, 1, out=square)
