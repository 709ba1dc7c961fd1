"""Cars' chances under draws from a model's uncertainty. Every array has a row per draw and a column per car."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.predict import figures
from tankfit.stats.reliability import frank


def independent_draws(models: Mapping[str, ComponentModel], count: int, seed: int) -> dict[str, np.ndarray]:
    """Each component's coefficients, by its own covariance."""
    rng = np.random.default_rng(seed)
    return {
        name: own.params + rng.standard_normal((count, len(own.terms))) @ own.root.T
        for name, own in models.items()
    }


def standard_draws(count: int, size: int, degrees_of_freedom: float | None, seed: int) -> np.ndarray:
    """Rows from a standard multivariate t distribution, or from the normal."""
    rng = np.random.default_rng(seed)
    normal = rng.standard_normal((count, size))
    if degrees_of_freedom is None:
        return normal
    return normal / np.sqrt(rng.chisquare(degrees_of_freedom, (count, 1)) / degrees_of_freedom)


@dataclass(frozen=True, eq=False)
class Drawn:
    """Each part is computed when it is first asked for.

    A union of uncertain chances is skewed upward, so its percentiles sit above a rare release's estimate and
    cover too seldom. A model with a joint covariance therefore draws the logit of the whole car's CPR, by
    `whole`, and the components' draws only divide that among the sources.
    """

    chances: Callable[[], dict[str, np.ndarray]]
    dependence: float | np.ndarray
    whole: Callable[[], np.ndarray] | None = None

    @cached_property
    def components(self) -> dict[str, np.ndarray]:
        return self.chances()

    @cached_property
    def cpr(self) -> np.ndarray:
        return self.whole() if self.whole else frank.union(list(self.components.values()), self.dependence)

    @cached_property
    def exclusive(self) -> dict[str, np.ndarray]:
        """The chance of a release from each component alone, and from "multiple". They sum to `cpr`."""
        parts = figures.exclusive(self.components, self.dependence)
        if not self.whole:
            return parts
        scale = self.cpr / np.maximum(sum(parts.values()), 1e-300)
        return {name: part * scale for name, part in parts.items()}
