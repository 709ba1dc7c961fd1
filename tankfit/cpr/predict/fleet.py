"""The tank cars that are assumed where a record names none: one car, a mix, or a mix by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.recipe import Counts
from tankfit.cpr.records.extract import Sources
from tankfit.cpr.records.kinds import KINDS, Kind
from tankfit.data.quantities import quantity
from tankfit.data.recipes import Recipe
from tankfit.data.tables.schema import load_schema
from tankfit.data.tables.table import load_table
from tankfit.errors import InputError, listing
from tankfit.results import Origin

#: A name, names with shares as in ``["DOT-111=0.7", "DOT-117J=0.3"]``, or a share by name.
Mix: TypeAlias = str | Sequence[str] | Mapping[str, float]
#: Shares that were rounded, such as three of 0.333, may miss 1 by this much.
_ROUNDING = 0.0051


@dataclass(frozen=True)
class Fleet:
    """`shares` has a row per accident and a column per named car. `label` says where they came from."""

    shares: pd.DataFrame
    label: str
    #: Which accidents' cars are assumed, and not recorded.
    assumed: pd.Series
    origins: tuple[Origin, ...] = ()


def refuse_needless_fleet(kind: Kind, car: Mix, by_year: Sources | None) -> None:
    if kind not in ("counts", "fra") and (car or by_year is not None):
        raise InputError(
            f"--car and --fleet are for counts by accident, but the headings show {KINDS[kind]}. Leave the option "
            "out; or, for counts, head the columns train_speed, cars_derailed, derailed and released."
        )


def assumed_fleet(accidents: pd.DataFrame, car: Mix, by_year: Sources | None) -> Fleet:
    """Each accident's own `car` where it has one, and else the mix or the fleet file."""
    if car and by_year is not None:
        raise InputError("Give --car or --fleet, not both.")
    own = (
        _named(accidents["car"].dropna())
        if "car" in accidents
        else pd.Series(index=accidents.index[:0], dtype=object)
    )
    assumed = pd.Series(~accidents.index.isin(own.index), accidents.index)
    recorded, rest = pd.get_dummies(own, dtype=float), accidents[assumed]
    if not len(rest):
        if car or by_year is not None:
            return Fleet(recorded, "each accident's own car, which overrides the option", assumed)
        return Fleet(recorded, "each accident's own car", assumed)
    origins: tuple[Origin, ...] = ()
    if by_year is not None:
        shares, origins = _by_year(rest, by_year)
        label = f"the mix by year in {listing(origin.name for origin in origins)}"
    elif car:
        mix = _mix(car)
        shares = pd.DataFrame(mix, rest.index)
        label = listing(
            f"{100 * share:.3g}% {name}" if share < 1 else f"all {name}" for name, share in mix.items()
        )
    else:
        raise InputError(
            "{}, row {}: the car's design is not recorded, and a CPR depends on it. Say what to assume: "
            "--car DOT-111, a mix such as --car DOT-111=0.7 --car DOT-117J=0.3, or --fleet FILE.".format(
                *rest.index[0]
            )
        )
    whole = pd.concat([recorded, shares]).reindex(accidents.index).fillna(0.0)
    return Fleet(whole, label + ", where no car is recorded" * bool(len(own)), assumed, origins)


def _named(names: pd.Series) -> pd.Series:
    """Cars under their usual names. `names` is indexed by (file, row)."""
    known = {}
    for (file, row), name in names.drop_duplicates().items():
        try:
            known[name] = named_car(name)["car"]
        except InputError as error:
            raise InputError(f"{file}, row {row}: {error}") from None
    return names.map(known)


def _mix(car: Mix) -> dict[str, float]:
    if isinstance(car, Mapping):
        texts = [f"{name}={share}" for name, share in car.items()]
    else:
        texts = [car] if isinstance(car, str) else list(car)
    mix: dict[str, float] = {}
    for text in texts:
        name, equals, share = (part.strip() for part in str(text).partition("="))
        try:
            value = quantity(share, "fraction") if equals else 1.0
        except ValueError:
            value = np.nan
        if not 0 <= value <= 1 or (len(texts) > 1 and not equals):
            raise InputError(
                f"--car is {text!r}. Give each car of a mix a share from 0 to 1, as in DOT-111=0.7."
            )
        if (name := str(named_car(name)["car"])) in mix:
            raise InputError(f"--car names {name} twice. Give its whole share once.")
        mix[name] = value
    if abs((total := sum(mix.values())) - 1) > _ROUNDING:
        raise InputError(
            f"The shares of --car add up to {total:g}. Make them sum to 1, adding the other cars if need be."
        )
    return {name: share / total for name, share in mix.items()}


def _by_year(accidents: pd.DataFrame, sources: Sources) -> tuple[pd.DataFrame, tuple[Origin, ...]]:
    table = load_table(sources, load_schema("fleet"), Recipe()).settled(strict=True)
    rows = table.frame.assign(car=_named(table.frame["car"]))
    if len(again := rows[rows.duplicated(["year", "car"])]):
        raise InputError(
            "{}, row {}: {:g} has {} twice. Give its whole share once.".format(
                *again.index[0], *again.iloc[0][["year", "car"]]
            )
        )
    totals = rows.groupby("year")["share"].transform("sum")
    if len(off := rows[(totals - 1).abs() > _ROUNDING]):
        (file, row), total = off.index[0], totals[off.index[0]]
        raise InputError(
            f"{file}, row {row}: share adds up to {total:g} in {off['year'].iloc[0]:g}. Make each year's shares "
            "sum to 1" + (": give fractions, such as 0.7 for 70%." if total > 2 else ".")
        )
    shares = rows.assign(share=rows["share"] / totals).pivot_table(
        "share", "year", "car", "sum", 0.0, sort=False
    )
    if len(undated := accidents[accidents["year"].isna()]):
        raise InputError(
            "{}, row {}: accident_date is unknown, and --fleet goes by year. Fill it in, or use --car.".format(
                *undated.index[0]
            )
        )
    if len(absent := accidents[~accidents["year"].isin(shares.index)]):
        years = listing((f"{year:g}" for year in sorted(absent["year"].unique())), 30)
        raise InputError(
            f"{table.name} has no row for {years}, when there were accidents (the first: {absent.index[0][0]}, row "
            f"{absent.index[0][1]}). Add those years to it."
        )
    return shares.loc[accidents["year"]].set_axis(accidents.index), table.origins


def plausible_fleets(accidents: pd.DataFrame, fleet: Fleet, rules: Counts) -> dict[float, pd.DataFrame]:
    """Shares from the weakest fleet to the strongest, by the strong cars' share. Recorded cars stay as they are."""
    if not fleet.assumed.any():
        return {}
    starts = sorted(rules.strongest_cars)
    years = accidents["year"].fillna(starts[-1])
    newest = np.maximum(np.searchsorted(starts, years, side="right") - 1, 0)
    names = np.array([named_car(rules.strongest_cars[start])["car"] for start in starts])
    strongest = pd.get_dummies(pd.Series(names[newest], accidents.index), dtype=float)
    weakest = pd.DataFrame({named_car(rules.weakest_car)["car"]: 1.0}, accidents.index)
    recorded = fleet.shares.mul(~fleet.assumed, axis=0)
    return {
        share: (share * strongest)
        .add((1 - share) * weakest, fill_value=0)
        .mul(fleet.assumed, axis=0)
        .add(recorded, fill_value=0)
        for share in (0.0, 0.25, 0.5, 0.75, 1.0)
    }
