"""One scenario's results with their intervals, per derailment and for a year on a route, beside the baseline's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tankfit.derailment.trains.extrapolation import extrapolation
from tankfit.derailment.trains.pileups import Scorer
from tankfit.derailment.trains.scenario import Tables, derailment_tables
from tankfit.derailment.trains.segments import RATE, TrainRoute
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.uncertainty import draw
from tankfit.errors import listing


@dataclass(frozen=True)
class Traffic:
    """Some trains a year on a route."""

    route: TrainRoute
    trains: float

    @cached_property
    def derailments(self) -> np.ndarray:
        """A year's, on each segment."""
        return self.trains * (self.route.segments["miles"] * self.route.segments[RATE]).to_numpy()

    @cached_property
    def speeds(self) -> np.ndarray:
        return np.unique(self.route.segments["train_speed"].to_numpy())

    @cached_property
    def speed_of(self) -> np.ndarray:
        """Each segment's place in `speeds`."""
        return np.searchsorted(self.speeds, self.route.segments["train_speed"].to_numpy())

    @property
    def weights(self) -> np.ndarray:
        """The share of the derailments at each of the `speeds`."""
        return np.bincount(self.speed_of, self.derailments) / self.derailments.sum()


class Outlook:
    """`span` has the speeds of every scenario that this one will be compared with, and `knots` those to draw at.

    `releases` and `gallons` are means in one derailment: the estimate, and then its draws.
    """

    def __init__(
        self,
        setup: Setup,
        scorer: Scorer,
        traffic: Traffic | None,
        span: np.ndarray,
        knots: np.ndarray,
        level: float,
    ) -> None:
        self.setup, self.scorer, self.traffic, self.level = setup, scorer, traffic, level
        expected = setup.expected(scorer, span)
        self._beyond, self._draws = extrapolation(setup, scorer, expected), draw(setup, scorer, knots)
        self._releases = expected.nodes.at(setup.speeds, expected.releases.sum(axis=1))
        self._gallons = expected.nodes.at(setup.speeds, expected.gallons)
        self.releases = self._over_speeds(self._releases, self._draws.releases)
        self.gallons = self._over_speeds(self._gallons, self._draws.gallons)

    def _over_speeds(self, means: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        amounts = self.setup.weights * means
        return np.r_[amounts.sum(), self._draws.total(ratios, self.setup.speeds, amounts)]

    def _share(self, by_speed: np.ndarray) -> float:
        """A share of the releases, from that at each speed."""
        return float(self.setup.weights * self._releases @ by_speed / max(self.releases[0], 1e-300))

    def _limits(self, draws: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
        lower, upper = np.quantile(draws, [(1 - self.level) / 2, (1 + self.level) / 2], axis=0)
        return {f"{prefix}lower": lower, f"{prefix}upper": upper}

    def _estimate(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[0], **self._limits(values[1:], f"{name}_")}

    @property
    def sources(self) -> str:
        """Whose uncertainty the intervals hold."""
        parts = listing(self._draws.parts, separator=" and ")
        return "the CPR model" + f" and the derailment model's {parts}" * bool(parts)

    def tables(self, baseline: "Outlook") -> Tables:
        setup, beyond = self.setup, self._beyond
        chances = np.stack(
            [setup.tables(self.scorer, own, setup.rule[0])[0] for own in setup.designs], axis=1
        )
        tables = derailment_tables(setup, chances, self._share(beyond.share), ", ".join(beyond.by_variable))
        at_least = self._draws.at_least(tables["distribution"]["at_least"].to_numpy())
        tables["distribution"] = tables["distribution"].assign(**self._limits(at_least, "at_least_"))
        tables["scenarios"] = tables["scenarios"].assign(
            **self._limits(self.releases[1:]),
            **self._limits(_change(self.releases, baseline.releases)[1:], "change_"),
            **self._estimate("gallons", self.gallons),
            mean_at_edge=self.releases[0] * self._share(beyond.at_edge),
            capacity=setup.holding.sum() / setup.counts.sum(),
            interval_holds=self.sources,
            lading=listing(dict.fromkeys(map(self.scorer.lading, setup.designs))),
        )
        tables["extrapolation"] = pd.DataFrame(
            {"variable": list(beyond.by_variable), "share": [*map(self._share, beyond.by_variable.values())]}
        ).astype({"variable": object, "share": float})
        if self.traffic and baseline.traffic:
            annual = _annual(tables["distribution"], self.traffic.derailments.sum())
            totals = self._totals(self.traffic, baseline, baseline.traffic, annual)
            tables |= {"route": self._segments(self.traffic), "annual": annual, "route_totals": totals}
        return tables

    def _segments(self, traffic: Traffic) -> pd.DataFrame:
        segments, own, beyond = traffic.route.segments, traffic.speed_of, self._beyond
        releases, gallons = (
            traffic.derailments * self._releases[own],
            traffic.derailments * self._gallons[own],
        )

        def limits(estimates: np.ndarray, ratios: np.ndarray, prefix: str) -> dict[str, np.ndarray]:
            return {
                name: estimates * np.interp(traffic.speeds, self._draws.knots, ratio)[own]
                for name, ratio in self._limits(ratios, prefix).items()
            }

        return pd.DataFrame(
            {
                "segment": segments["segment"].to_numpy(),
                "derailments": traffic.derailments,
                "releases": releases,
                **limits(releases, self._draws.releases, ""),
                "gallons": gallons,
                **limits(gallons, self._draws.gallons, "gallons_"),
                "share": releases / max(releases.sum(), 1e-300),
                "return_period": _years(releases),
                "extrapolated": beyond.share[own],
                "extrapolated_in": beyond.names[own],
                "releases_at_edge": releases * beyond.at_edge[own],
                "start_mile": (segments["miles"].cumsum() - segments["miles"]).to_numpy(),
                **{name: segments[name].to_numpy() for name in ("miles", "train_speed", RATE, "density")},
            }
        )

    def _totals(
        self, traffic: Traffic, baseline: "Outlook", before: Traffic, annual: pd.DataFrame
    ) -> pd.DataFrame:
        derailments, earlier = traffic.derailments.sum(), before.derailments.sum()
        releases, gallons = derailments * self.releases, derailments * self.gallons
        totals = {
            "derailments": derailments,
            "releases": releases[0],
            **self._limits(releases[1:]),
            **self._estimate("gallons", gallons),
            **self._estimate("change", _change(releases, earlier * baseline.releases)),
            **self._estimate("releases_avoided", earlier * baseline.releases - releases),
            **self._estimate("gallons_change", _change(gallons, earlier * baseline.gallons)),
            "frequency": annual["frequency"].iloc[0],
            "return_period": annual["return_period"].iloc[0],
            "extrapolated": self._share(self._beyond.share),
            "releases_at_edge": releases[0] * self._share(self._beyond.at_edge),
            "trains": traffic.trains,
            "miles": traffic.route.segments["miles"].sum(),
            "route": traffic.route.table.name,
            "changes": traffic.route.changes,
        }
        return pd.DataFrame([totals])


def _change(values: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return values / baseline - 1


def _years(frequency: np.ndarray) -> np.ndarray:
    """The mean wait, left blank where it is too long to mean anything."""
    return 1 / np.where(frequency > 1e-15, frequency, np.nan)


def _annual(distribution: pd.DataFrame, derailments: float) -> pd.DataFrame:
    rows = distribution[1:].reset_index(drop=True)
    frequency, lower, upper = (
        derailments * rows[f"at_least{end}"].to_numpy() for end in ("", "_lower", "_upper")
    )
    return rows[["releases"]].assign(
        frequency=frequency,
        lower=lower,
        upper=upper,
        return_period=_years(frequency),
        return_period_lower=_years(upper),
        return_period_upper=_years(lower),
    )
