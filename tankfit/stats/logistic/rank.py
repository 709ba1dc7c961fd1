"""The triangular factor of a design matrix, and the columns that add nothing to those before them."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from tankfit.errors import InputError, listing

#: A column is aliased when the columns before it leave less than this share of its length.
_ALIASED = 1e-11
_BLOCK = 16_384


def triangular_factor(X: np.ndarray) -> np.ndarray:
    """R with R′R = X′X, accurate even for a raw year beside its square and cube."""
    gram = np.zeros((X.shape[1], X.shape[1]))
    for start in range(0, len(X), _BLOCK):
        block = X[start : start + _BLOCK]
        gram += block.T @ block
    factor, failed = lapack.dpotrf(gram)
    if not failed and (factor.diagonal() > 1e-3 * np.sqrt(gram.diagonal())).all():
        return factor
    factor = np.zeros_like(gram)
    for start in range(0, len(X), _BLOCK):
        factor = np.asarray(np.linalg.qr(np.vstack([factor, X[start : start + _BLOCK]]), mode="r"))
    return factor


def aliases(factor: np.ndarray) -> dict[int, list[int]]:
    """Each aliased column, with the earlier columns that make it up."""
    lengths = np.linalg.norm(factor, axis=0)
    if (np.abs(np.diag(factor)) > 1e3 * _ALIASED * lengths).all():
        return {}
    units = factor / np.where(lengths > 0, lengths, 1)
    basis = np.empty((len(units), 0))
    kept: list[int] = []
    found = {}
    for place, column in enumerate(units.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _ALIASED:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(place)
        else:
            shares = np.linalg.lstsq(units[:, kept], column, rcond=None)[0]
            found[place] = [other for other, share in zip(kept, shares, strict=True) if abs(share) > 1e-7]
    return found


def describe_aliases(X: np.ndarray, found: dict[int, list[int]], names: Sequence[str]) -> list[str]:
    return [
        f"{names[place]} is constant ({X[0, place]:g})"
        if np.ptp(X[:, place]) == 0
        else f"{names[place]} is aliased with {listing(names[other] for other in others)}"
        for place, others in found.items()
    ]


def full_rank_factor(X: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The triangular factor, or an error that names the constant and aliased columns."""
    if len(X) < X.shape[1]:
        raise InputError(
            f"{len(X)} rows cannot support {X.shape[1]} columns. Use fewer terms or more records."
        )
    factor = triangular_factor(X)
    if found := aliases(factor):
        raise InputError(
            f"These effects cannot be estimated: {listing(describe_aliases(X, found, names), 8, '; ')}. "
            "Take those columns out."
        )
    return factor


def independent_columns(X: np.ndarray, names: Sequence[str]) -> tuple[list[int], list[str]]:
    """The places of the columns that can be estimated, and why each other one cannot."""
    found = aliases(triangular_factor(X))
    return [place for place in range(X.shape[1]) if place not in found], describe_aliases(X, found, names)
