"""Whether a maximum-likelihood estimate exists, and if not, which columns separate the outcomes."""

import numpy as np

from tankfit.stats.logistic.inputs import Binomial
from tankfit.stats.logistic.rank import triangular_factor

#: Rows fitted this close to their outcome may be separated; linear programming decides.
_SUSPECT = 1e-6


def separating_columns(data: Binomial, probability: np.ndarray) -> tuple[list[int], int]:
    """A sparse set of columns along which the likelihood rises for ever, and the rows that they separate.

    `probability` is from the last iterate of an unpenalized fit.
    """
    all_events, no_events = data.events == data.trials, data.events == 0
    used = data.trials > 0
    suspect = used & ((all_events & (probability > 1 - _SUSPECT)) | (no_events & (probability < _SUSPECT)))
    if not suspect.any():
        return [], 0
    from scipy import sparse
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    scaled = data.X / np.abs(data.X).max(axis=0)
    free = null_space(triangular_factor(scaled[used & ~suspect]), rcond=1e-10)
    if not free.size:
        return [], 0
    signed = scaled[suspect] * np.where(all_events[suspect], 1, -1)[:, None]
    margins, counts = np.unique(np.round(signed @ free, 11), axis=0, return_counts=True)
    rows, size = margins.shape
    # First the most rows that one direction separates, then the direction of least L1 norm that does.
    most = linprog(
        np.r_[np.zeros(size), -np.ones(rows)],
        A_ub=sparse.hstack([-margins, sparse.eye(rows)]),
        b_ub=np.zeros(rows),
        bounds=[(None, None)] * size + [(0, 1)] * rows,
    )
    if not most.success or not (separated := most.x[size:] > 0.5).any():
        return [], 0
    width = len(free)
    sparsest = linprog(
        np.r_[np.zeros(size), np.ones(width)],
        A_ub=np.block([[-margins, np.zeros((rows, width))], [free, -np.eye(width)], [-free, -np.eye(width)]]),
        b_ub=np.r_[-separated.astype(float), np.zeros(2 * width)],
        bounds=(None, None),
    )
    direction = np.abs(free @ (sparsest if sparsest.success else most).x[:size])
    return np.flatnonzero(direction > 1e-7 * direction.max()).tolist(), int(counts[separated].sum())
