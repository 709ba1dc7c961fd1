"""Group penalties, each a case of one form that the solver minimizes.

The columns fall into blocks, and the blocks into groups. With f(t; λ, γ) the minimax concave penalty,

    penalty = Σ over groups of f(Σ over its blocks of f(‖b‖; inner λ, inner γ); outer λ, outer γ).

γ = ∞ makes f the lasso's λt, so a new penalty only has to choose these numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Shape:
    """The penalty's numbers at one λ, with an entry per group."""

    inner_lambda: np.ndarray
    inner_gamma: float
    outer_lambda: np.ndarray
    outer_gamma: np.ndarray


class Penalty(Protocol):
    @property
    def whole_groups(self) -> bool:
        """Whether a group is one orthonormalized block. If not, each of its columns is a block."""

    def shape(self, strength: float, sizes: np.ndarray) -> Shape:
        """The numbers at λ = `strength`, for groups of `sizes` columns."""


@dataclass(frozen=True)
class CompositeMCP:
    """Breheny and Huang (2009): selects groups, and single columns within them. TWP-17's "gMCP"."""

    gamma: float
    whole_groups = False

    def shape(self, strength: float, sizes: np.ndarray) -> Shape:
        root = np.full(len(sizes), np.sqrt(strength))
        return Shape(root, self.gamma, root, sizes * self.gamma * root / 2)


@dataclass(frozen=True)
class GroupMCP:
    """Selects whole groups. With γ = ∞ it is the group lasso."""

    gamma: float
    whole_groups = True

    def shape(self, strength: float, sizes: np.ndarray) -> Shape:
        return Shape(strength * np.sqrt(sizes), self.gamma, np.ones(len(sizes)), np.full(len(sizes), np.inf))


PENALTIES: dict[str, Callable[[float], Penalty]] = {
    "cmcp": CompositeMCP,
    "grmcp": GroupMCP,
    "grlasso": lambda gamma: GroupMCP(np.inf),
}
