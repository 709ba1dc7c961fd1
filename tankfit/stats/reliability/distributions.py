"""Distributions stated by their mean and SD, which may be arrays: many sets of parameters at once.

SciPy's take shape and scale, and cost more to build than a whole Sobol estimate does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, ndtr


@dataclass(frozen=True)
class Distribution:
    """A family's member. `dataclasses.replace` gives the member with another mean or SD."""

    mean: Any
    sd: Any

    def from_normal(self, score: Any) -> Any:
        """The value at the same percentile as a standard normal score."""
        raise NotImplementedError

    def sf(self, value: Any) -> Any:
        """The probability of exceeding a value, which is not negative."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Independent draws."""
        return self.from_normal(rng.standard_normal(size))


@dataclass(frozen=True)
class Fixed(Distribution):
    sd: Any = 0.0

    def from_normal(self, score: Any) -> Any:
        return self.mean + np.zeros_like(score)

    def sf(self, value: Any) -> Any:
        return np.greater(self.mean, value).astype(float)


class Normal(Distribution):
    def from_normal(self, score: Any) -> Any:
        return self.mean + self.sd * score

    def sf(self, value: Any) -> Any:
        return ndtr((self.mean - value) / self.sd)


class Lognormal(Distribution):
    """The mean and SD are the variable's own, not its logarithm's."""

    @cached_property
    def logarithm(self) -> Normal:
        variance = np.log1p((self.sd / self.mean) ** 2)
        return Normal(np.log(self.mean) - variance / 2, np.sqrt(variance))

    def from_normal(self, score: Any) -> Any:
        return np.exp(self.logarithm.from_normal(score))

    def sf(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self.logarithm.sf(np.log(value))


class Weibull(Distribution):
    """The two-parameter Weibull.

    >>> speed = Weibull(30, 10)
    >>> print(f"{speed.shape:.4f} {speed.scale:.3f}")
    3.3035 33.442
    """

    @cached_property
    def shape(self) -> Any:
        """The k that solves Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + (sd/mean)²."""
        goal = np.log1p((self.sd / self.mean) ** 2)
        inverse = np.sqrt(goal)
        # The left side's logarithm is convex and rising in 1/k, so Newton's method cannot miss.
        for _ in range(8):
            excess = gammaln(1 + 2 * inverse) - 2 * gammaln(1 + inverse) - goal
            inverse = inverse - excess / (2 * (digamma(1 + 2 * inverse) - digamma(1 + inverse)))
        return 1 / inverse

    @cached_property
    def scale(self) -> Any:
        return self.mean * np.exp(-gammaln(1 + 1 / self.shape))

    def from_normal(self, score: Any) -> Any:
        return self.scale * (-log_ndtr(-score)) ** (1 / self.shape)

    def sf(self, value: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(-((value / self.scale) ** self.shape))

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.scale * rng.standard_exponential(size) ** (1 / self.shape)


class Bounded(Distribution):
    """A distribution between two bounds, which move with its mean and SD."""

    @property
    def unit_moments(self) -> tuple[float, float]:
        """The mean and SD of the same shape between 0 and 1."""
        raise NotImplementedError

    @property
    def width(self) -> Any:
        return self.sd / self.unit_moments[1]

    @property
    def minimum(self) -> Any:
        return self.mean - self.width * self.unit_moments[0]

    def _share(self, value: Any) -> Any:
        return np.clip((value - self.minimum) / self.width, 0, 1)


class Uniform(Bounded):
    @classmethod
    def between(cls, minimum: float, maximum: float) -> Self:
        return cls((minimum + maximum) / 2, (maximum - minimum) / 12**0.5)

    @property
    def unit_moments(self) -> tuple[float, float]:
        return 0.5, 12**-0.5

    def from_normal(self, score: Any) -> Any:
        return self.minimum + self.width * ndtr(score)

    def sf(self, value: Any) -> Any:
        return 1 - self._share(value)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.minimum + self.width * rng.random(size)


@dataclass(frozen=True)
class Triangular(Bounded):
    #: Where the mode lies, from 0 at the minimum to 1 at the maximum.
    peak: float = 0.5

    @classmethod
    def between(cls, minimum: float, mode: float, maximum: float) -> Self:
        """The triangle with those corners.

        >>> Triangular.between(0, 3, 6).mean
        3.0
        """
        width = maximum - minimum
        peak = (mode - minimum) / width
        mean, sd = cls(0, 1, peak).unit_moments
        return cls(minimum + width * mean, width * sd, peak)

    @property
    def unit_moments(self) -> tuple[float, float]:
        return (1 + self.peak) / 3, ((1 - self.peak + self.peak**2) / 18) ** 0.5

    def from_normal(self, score: Any) -> Any:
        below = ndtr(score)
        rising, falling = np.sqrt(below * self.peak), 1 - np.sqrt(ndtr(-score) * (1 - self.peak))
        return self.minimum + self.width * np.where(below < self.peak, rising, falling)

    def sf(self, value: Any) -> Any:
        share = self._share(value)
        # A right triangle has one side of no width, which no value selects.
        rising, falling = 1 - share**2 / (self.peak or 1), (1 - share) ** 2 / (1 - self.peak or 1)
        return np.where(share < self.peak, rising, falling)
