"""Posteriors by importance sampling: a Laplace proposal, adapted, with Pareto-smoothed weights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tankfit.stats.bayes import arviz_compat

#: A posterior is trusted when its weights' Pareto k is at most this and its effective sample this large.
WORST_PARETO_K = 0.7
FEWEST_EFFECTIVE = 1000
_ROUNDS = 6


@dataclass(frozen=True)
class Posterior:
    """Weighted draws, a row each, with the evidence on whether they can be trusted."""

    points: np.ndarray
    weights: np.ndarray
    pareto_k: float
    #: Equally weighted draws, resampled from `points`.
    draws: np.ndarray

    @property
    def effective_draws(self) -> float:
        return float(1 / np.sum(self.weights**2))

    @property
    def reliable(self) -> bool:
        return self.pareto_k <= WORST_PARETO_K and self.effective_draws >= FEWEST_EFFECTIVE

    @property
    def mean(self) -> np.ndarray:
        return self.weights @ self.points

    @property
    def cov(self) -> np.ndarray:
        centred = self.points - self.mean
        return (centred.T * self.weights) @ centred

    def diagnostics(self) -> dict[str, Any]:
        """A row of a `diagnostics` table."""
        return {"pareto_k": self.pareto_k, "effective_draws": self.effective_draws, "reliable": self.reliable}

    def failure(self, what: str) -> str:
        """The warning for a posterior that is not `reliable`."""
        return (
            f"UNRELIABLE: the posterior of {what} failed its diagnostics (Pareto k {self.pareto_k:.2f}, at most "
            f"{WORST_PARETO_K} passes; {self.effective_draws:,.0f} effective draws, {FEWEST_EFFECTIVE:,} pass). "
            "Do not use it. Ask for more draws, or give its parameters tighter priors."
        )


def sample_posterior(
    log_density: Callable[[np.ndarray], np.ndarray],
    mode: np.ndarray,
    cov: np.ndarray,
    *,
    draws: int = 8000,
    seed: int | Sequence[int] = 0,
    tail_df: float = 30,
) -> Posterior:
    """Sample a density over unbounded parameters, given its mode and inverse curvature there.

    `log_density` takes a row per point and may omit its constant. The proposal is a multivariate t with
    `tail_df` degrees of freedom. While its weights are poor it moves to their moments and its tails thicken.
    """
    rng = np.random.default_rng(seed)
    best: Posterior | None = None
    for _ in range(_ROUNDS):
        posterior = _weighted(log_density, mode, cov, draws, tail_df, rng)
        if best is None or (posterior.reliable, posterior.effective_draws) > (
            best.reliable,
            best.effective_draws,
        ):
            best = posterior
        if posterior.pareto_k <= 0.5 and posterior.effective_draws >= 0.4 * draws:
            break
        trust = posterior.effective_draws / (posterior.effective_draws + 5 * len(mode))
        mode, cov = mode + trust * (posterior.mean - mode), cov + trust * (posterior.cov - cov)
        tail_df = max(4, tail_df / 2)
    assert best is not None
    return best


def _weighted(
    log_density: Callable[[np.ndarray], np.ndarray],
    centre: np.ndarray,
    cov: np.ndarray,
    draws: int,
    df: float,
    rng: np.random.Generator,
) -> Posterior:
    half = (draws + 1) // 2
    standard = rng.standard_normal((half, len(centre))) * np.sqrt(df / rng.chisquare(df, (half, 1)))
    # Mirrored pairs, matched to the exact second moments, leave little noise in the mean and covariance.
    if half > 10 * len(centre):
        observed = np.linalg.cholesky(standard.T @ standard / half * (df - 2) / df)
        standard = np.linalg.solve(observed, standard.T).T if df > 10 else standard
    standard = np.concatenate([standard, -standard])
    points = centre + standard @ np.linalg.cholesky(cov).T
    log_proposal = -(df + len(centre)) / 2 * np.log1p(np.sum(standard**2, axis=1) / df)
    log_ratios = np.nan_to_num(log_density(points) - log_proposal, nan=-1e30, neginf=-1e30)
    weights, pareto_k = arviz_compat.smoothed_weights(log_ratios)
    spaced = (np.arange(draws) + rng.random()) / draws
    chosen = np.minimum(np.searchsorted(np.cumsum(weights), spaced), len(points) - 1)
    return Posterior(points, weights, pareto_k, points[rng.permutation(chosen)])


@dataclass(frozen=True)
class Draws:
    """Named posterior draws, for ArviZ. A variable with a second axis has its labels in `labels`."""

    variables: Mapping[str, np.ndarray]
    labels: Mapping[str, Sequence[str]]
    attributes: Mapping[str, str | float]

    def to_arviz(self) -> Any:
        """An `InferenceData` with ArviZ 0.x, and a `DataTree` with 1.x."""
        return arviz_compat.from_draws(self.variables, self.labels, self.attributes)

    def to_netcdf(self, path: Path) -> None:
        Path(path).write_bytes(arviz_compat.netcdf(self.to_arviz()))
