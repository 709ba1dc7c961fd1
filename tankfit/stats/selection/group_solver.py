"""The solver behind every group penalty: standardize the columns, then follow λ down with warm starts."""

from dataclasses import dataclass

import numpy as np

from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.selection.penalties import Penalty

_MOST_STEPS = 300
_BLOCK = 1024


@dataclass(frozen=True)
class Standardized:
    """The columns as the solver sees them, a row of `Z` each, after the intercept's.

    Group 0 holds the intercept and the unpenalized columns. ``back @ b`` gives the intercept and the
    coefficients in the columns' own units.
    """

    Z: np.ndarray
    back: np.ndarray
    starts: np.ndarray
    owner: np.ndarray
    sizes: np.ndarray


def standardize(data: Binomial, groups: np.ndarray, whole_groups: bool) -> Standardized:
    """Centre and scale, orthonormalize if whole groups are penalized, and order by the data alone.

    The objective is not convex, so the order of updates can decide which minimum is found. Ordering by
    association with the response makes the answer the same however the caller arranged the columns.
    """
    share = data.trials / data.trials.sum()
    centre = share @ data.X
    Z = np.ones((1 + len(centre), len(share)))
    columns = np.subtract(data.X.T, centre[:, None], out=Z[1:])
    scale = np.sqrt(np.einsum("ji,ji,i->j", columns, columns, share))
    varies = scale > 1e-12 * np.abs(centre)
    columns /= np.where(varies, scale, np.inf)[:, None]
    strength = np.abs(columns @ data.events) / data.trials.sum()
    # Equal associations are told apart by skewness and kurtosis, which rescaling does not change either.
    shape = [abs(share @ (c * c * c)) + share @ np.square(c * c) for c in columns]
    order = [j for j in np.lexsort((np.round(shape, 8), -np.round(strength, 11))) if varies[j]]
    members = {0: [j for j in order if groups[j] == 0]}
    for j in order:
        if groups[j]:
            members.setdefault(int(groups[j]), []).append(j)
    transforms, starts, owner, sizes = [], [0, 1], [0], []
    for place, (group, own) in enumerate(members.items()):
        basis = np.eye(len(own))
        if own and (whole_groups or group == 0):
            values, vectors = np.linalg.eigh((columns[own] * share) @ columns[own].T)
            kept = values > 1e-13 * values[-1]
            basis = vectors[:, kept] / np.sqrt(values[kept])
        transforms.append(np.zeros((len(centre), basis.shape[1])))
        transforms[-1][own] = basis
        widths = [basis.shape[1]] if whole_groups and group else [1] * basis.shape[1]
        starts += (starts[-1] + np.cumsum(widths, dtype=int)).tolist()
        owner += [place] * len(widths)
        sizes.append(max(1, basis.shape[1] if whole_groups else int(np.sum(groups == group))))
    transform = np.hstack(transforms)
    # The transformed columns overwrite the plain ones a block at a time, which saves a copy of the data.
    Z = Z[: 1 + transform.shape[1]]
    for start in range(0, len(share), _BLOCK):
        Z[1:, start : start + _BLOCK] = transform.T @ columns[:, start : start + _BLOCK]
    back = np.zeros((1 + len(centre), len(Z)))
    back[1:, 1:] = transform / np.where(varies, scale, np.inf)[:, None]
    back[0] = np.r_[1, -centre @ back[1:, 1:]]
    return Standardized(Z, back, np.array(starts), np.array(owner), np.array(sizes, float))


class Solver:
    """Proximal quasi-Newton descent on −ℓ/n + penalty. It keeps its place from one λ to the next.

    A step minimizes the penalty plus a quadratic model of the loss, on the p × p Hessian alone. The Hessian
    is carried along by BFGS updates, and rebuilt from the rows only when it stops serving.
    """

    def __init__(self, data: Binomial, groups: np.ndarray, penalty: Penalty) -> None:
        self.problem = standardize(data, groups, penalty.whole_groups)
        self.penalty = penalty
        self.records = float(data.trials.sum())
        self._events, self._trials = data.events / self.records, data.trials / self.records
        self._sums = np.zeros(len(self.problem.sizes))
        rate = self._events.sum()
        self.b = np.r_[np.log(rate / (1 - rate)), np.zeros(len(self.problem.Z) - 1)]
        self.loss, self.gradient, self._probability = self._evaluate(self.b)
        self._refresh()

    def _evaluate(self, b: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        logits = np.minimum(b @ self.problem.Z, 600)
        odds = np.exp(logits)
        total = 1 + odds
        loss = float(self._trials @ np.log(total) - self._events @ logits)
        odds /= total
        return loss, self.problem.Z @ (self._trials * odds - self._events), odds

    def _refresh(self) -> None:
        root = np.sqrt(self._trials * self._probability * (1 - self._probability))
        self.hessian = np.zeros((len(self.b), len(self.b)))
        for start in range(0, len(root), _BLOCK):
            weighted = self.problem.Z[:, start : start + _BLOCK] * root[start : start + _BLOCK]
            self.hessian += weighted @ weighted.T

    def _terms(self, strength: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        shape = self.penalty.shape(strength, self.problem.sizes)
        numbers = np.empty((len(self._sums), 4))
        numbers[:, 0], numbers[:, 1] = shape.inner_lambda, shape.inner_gamma
        numbers[:, 2], numbers[:, 3] = shape.outer_lambda, shape.outer_gamma
        numbers[0] = 0, 1, 0, 1
        return self.problem.starts, self.problem.owner, numbers, self._sums

    def largest_lambda(self) -> float:
        """The smallest λ at which every penalized column is zero. The solver is left at that fit."""
        self.solve(1e12, 1e-11)
        starts, owner, numbers, _ = self._terms(1.0)
        pulls = np.sqrt(np.add.reduceat(self.gradient**2, starts[:-1]))[owner > 0]
        return float(np.max(pulls / (numbers[:, 0] * numbers[:, 2])[owner[owner > 0]], initial=0))

    def solve(self, strength: float, tolerance: float) -> float:
        """Move to a stationary point for this λ, and return the KKT residual reached."""
        from tankfit.stats.selection import group_kernel as kernel

        terms = self._terms(strength)
        residual = kernel.kkt_residual(self.b, self.gradient, *terms)
        damping, age = 0.0, 1
        for _ in range(_MOST_STEPS):
            if residual <= tolerance:
                break
            b = self.b.copy()
            hessian = self.hessian + damping * np.eye(len(b)) if damping else self.hessian
            kernel.minimize_quadratic(
                hessian, b, self.gradient.copy(), *terms, max(tolerance / 4, residual / 1000)
            )
            loss, gradient, probability = self._evaluate(b)
            if not loss + kernel.penalty(b, *terms) <= self.loss + kernel.penalty(self.b, *terms) + 1e-14:
                if age:
                    self._refresh()
                damping, age = damping if age else max(10 * damping, 1e-6), 0
                continue
            step, change = b - self.b, gradient - self.gradient
            self.b, self.loss, self.gradient, self._probability = b, loss, gradient, probability
            last, residual = residual, kernel.kkt_residual(b, gradient, *terms)
            damping, age = damping / 10 if damping > 1e-9 else 0.0, age + 1
            if age > 2 and residual > max(last / 4, tolerance):
                self._refresh()
                age = 0
            else:
                self._update(step, change)
        return float(residual)

    def _update(self, step: np.ndarray, change: np.ndarray) -> None:
        pushed = self.hessian @ step
        bend, modelled = step @ change, step @ pushed
        if min(bend, modelled) > 1e-16:
            self.hessian += np.outer(change / bend, change) - np.outer(pushed / modelled, pushed)
