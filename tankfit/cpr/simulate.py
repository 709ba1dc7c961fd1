"""Synthetic extracts: an invented fleet in invented accidents, with outcomes drawn from a CPR model."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from tankfit import limits, published
from tankfit.arguments import checked
from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import BIN_EDGES, CprModel, ModelSource, load_model
from tankfit.cpr.model.features import COMPONENTS, PRESSURE_CLASSES, STEELS, source_columns
from tankfit.cpr.model.quantity import SOURCES, source_of
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe, Simulation
from tankfit.data.recipes import InputOptions, RecipeSource
from tankfit.data.tables.reader import read_tables
from tankfit.data.tables.schema import load_schema
from tankfit.errors import InputError
from tankfit.files import guard_inputs, write_new
from tankfit.results import Origin, Provenance, Result, announce

_MEANS = ("train_speed", "train_speed^2", "cars_derailed", "impact_speed")
#: Ways to break an inclusion rule, so that an extract has something for each to remove.
_INELIGIBLE: dict[str, object] = {
    "loaded": 0.0,
    "shelf_couplers": 0.0,
    "stub_sill": 0.0,
    "fire_only": 1.0,
    "truck_capacity": 70.0,
    "axles": 6.0,
    "year_built": 1966.0,
    "car_class": "103W",
    "shell_steel": "A240",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulationResult(Result):
    """`extract` holds the records. The `resemblance` table sets them beside Appendix C."""

    kind = "simulate"
    extract: pd.DataFrame


@checked
def simulate(
    file: str | os.PathLike[str] | None = None,
    records: int | None = None,
    *,
    years: tuple[int, int] | None = None,
    recipe: RecipeSource = None,
    model: ModelSource = None,
    seed: int = 0,
    overwrite: bool = False,
) -> SimulationResult:
    """Make a synthetic extract, and write it to `file` (.csv, .csv.gz or .xlsx) if one is named.

    `records` counts every row, those that the inclusion rules will remove among them.

    >>> len(simulate(records=500, seed=1).extract)
    500
    """
    choices, truth = CprRecipe.load(recipe), load_model(model)
    plan = choices.simulate
    records, years = plan.records if records is None else records, years or plan.years
    limits.enforce(records, limits.ROWS, "--records", "rows", "Ask for fewer.")
    if records < 1 or not 1971 <= years[0] <= years[1] <= 2098:
        raise InputError("Ask for at least 1 record, and for years between 1971 and 2098, the earlier first.")
    rng = np.random.default_rng(seed)
    accidents = _accidents(records, years, plan, rng)
    cars = pd.concat([accidents, _cars(accidents, rng)], axis=1)
    scores = Scores(truth, cars.assign(car_class=cars["car_class"].str[:3]))
    cars = _with_outcomes(cars, scores, plan, rng)
    cars["gallons_lost"] = _gallons(cars, truth, rng)
    eligible = _spoil(cars, plan, rng)
    extract = _as_written(cars)
    provenance = Provenance((Origin("simulation", "", synthetic=True),), choices.origin, truth.origin, seed)
    if file is not None:
        guard_inputs([Path(file)], [origin.path for origin in provenance.origins if origin.path])
        _write(extract, Path(file), overwrite)
    resemblance = _resemblance(cars[eligible], scores.cars[eligible])
    return announce(
        SimulationResult(frames={"resemblance": resemblance}, provenance=provenance, extract=extract)
    )


def _accidents(
    records: int, years: tuple[int, int], plan: Simulation, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per damaged car, holding its accident's columns. Faster trains derail more cars."""
    main = rng.random(records) < plan.main_share
    speed = np.where(main, 4 + 66 * rng.beta(*plan.main_speed_shape, records), rng.gamma(3, 2, records))
    speed = np.clip(speed.round(), 1, 70)
    derailment = rng.random(records) < np.where(main, 0.95, 0.7)
    mean_size = (plan.cars_per_mph * speed + 3) * np.where(derailment, 1, 0.4)
    size = np.minimum(1 + rng.negative_binomial(5, 5 / (5 + mean_size)), 70)
    damaged = 1 + rng.binomial(size - 1, rng.beta(0.3, 0.3 / plan.damaged_share - 0.3, records))
    first = np.ceil((size - damaged + 1) * rng.beta(1.15, 1, records))
    start, end = (np.datetime64(f"{year}-01-01") for year in (years[0], years[1] + 1))
    accident = np.repeat(np.arange(records), damaged)[:records]
    days = np.sort(rng.integers(0, (end - start).astype(int), accident[-1] + 1))
    track = np.where(main, _pick(rng, records, main=9, siding=1), _pick(rng, records, yard=4, industry=1))
    return pd.DataFrame(
        {
            "accident": accident,
            "accident_date": (start + days[accident]).astype("datetime64[s]"),
            "track_type": track[accident],
            "accident_type": np.where(derailment, "derailment", "collision")[accident],
            "train_speed": speed[accident],
            "cars_derailed": size[accident].astype(float),
            "position": (first[accident] + np.arange(records) - np.searchsorted(accident, accident)).astype(
                float
            ),
        }
    )


def _pick(rng: np.random.Generator, count: int, **weights: float) -> np.ndarray:
    shares = np.array(list(weights.values()), float)
    return rng.choice(np.array(list(weights), dtype=object), count, p=shares / shares.sum())


def _cars(accidents: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Designs from the fleet file. The cars of one accident tend to be alike, as in a block of one shipper's."""
    fleet = pd.read_csv(Path(__file__).with_name("synthetic_fleet.csv"), comment="#", keep_default_na=False)
    count, year = len(accidents), accidents["accident_date"].dt.year.to_numpy()
    luck = np.where(rng.random(count) < 0.6, rng.random(count)[accidents["accident"]], rng.random(count))
    design = np.empty(count, int)
    for one in np.unique(year):
        shares = (fleet["share"] * (fleet["since"] <= one)).cumsum().to_numpy()
        design[year == one] = np.searchsorted(shares, luck[year == one] * shares[-1])
    cars = fleet.iloc[design].reset_index(drop=True)
    steel, lading = np.empty(count, object), np.empty(count, object)
    for place, row in enumerate(fleet.to_dict("records")):
        own = design == place
        steel[own] = _pick(rng, own.sum(), **{name: row[name] for name in STEELS})
        lading[own] = rng.choice(list(row["ladings"]), own.sum())
    thicker = rng.choice([0, 1 / 32, 1 / 16, 1 / 8], count, p=[0.6, 0.25, 0.1, 0.05])
    diameter = np.minimum(120, cars["inside_diameter"] + rng.normal(0, 3.5, count)).round(1)
    oldest = np.maximum(cars["since"], year - 40)
    return pd.DataFrame(
        {
            "car_class": cars["car_class"],
            "year_built": rng.integers(oldest, year + 1).astype(float),
            **dict.fromkeys(["loaded", "shelf_couplers", "stub_sill"], 1.0),
            "axles": 4.0,
            "fire_only": 0.0,
            "truck_capacity": np.where(cars["since"] > 2000, 110.0, 100.0),
            "shell_thickness": cars["shell_thickness"],
            "head_thickness": cars["shell_thickness"] + thicker,
            "inside_diameter": diameter,
            "insulation_thickness": cars["jacket"] * rng.choice([0.5, 2, 4, 6], count),
            "shell_steel": steel,
            "head_steel": np.where(rng.random(count) < 0.85, steel, rng.choice(STEELS, count)),
            "jacket": cars["jacket"].astype(float),
            "head_shield": cars["head_shield"],
            "heater_coils": (rng.random(count) < cars["coils"]).astype(float),
            "top_fittings_protection": cars["top_fittings_protection"].astype(float),
            "bottom_fittings": (rng.random(count) < cars["bottom_fittings"]).astype(float),
            "capacity": (cars["capacity"] * rng.uniform(0.85, 1.05, count)).round(-2),
            "lading_group": lading,
        }
    )


def _with_outcomes(
    cars: pd.DataFrame, scores: Scores, plan: Simulation, rng: np.random.Generator
) -> pd.DataFrame:
    shared = plan.accident_effect * rng.standard_normal(len(cars))[cars["accident"]]
    chances = {
        name: expit(scores.logits[name][0] + shared + plan.logit_shift.get(name, 0)) for name in COMPONENTS
    }
    return cars.assign(
        **{f"{name}_loss": (rng.random(len(cars)) < p).astype(float) for name, p in chances.items()}
    )


def _gallons(cars: pd.DataFrame, model: CprModel, rng: np.random.Generator) -> np.ndarray:
    """Draw each release's share of capacity from the model's bins, pooled over track types."""
    sources = source_of(cars)
    car_types = np.where(cars["car_class"].str[:3].isin(PRESSURE_CLASSES), "pressure", "non_pressure")
    share = np.zeros(len(cars))
    for source in SOURCES:
        for car_type in ("non_pressure", "pressure"):
            cells = [cell.bins for cell in model.losses if (cell.source, cell.car_type) == (source, car_type)]
            counts = 0.5 + np.sum([[0] * 5, *cells], axis=0)
            own = (sources == source) & (car_types == car_type)
            bins = rng.choice(5, own.sum(), p=counts / counts.sum())
            within = rng.random(own.sum()) ** np.where(bins == 0, 3, 1)  # Small leaks are mostly very small.
            share[own] = np.take(BIN_EDGES, bins) + within * np.diff(BIN_EDGES)[bins]
    gallons = np.ceil(share * cars["capacity"].to_numpy())
    return gallons + np.isin(gallons, load_schema("extract").by_name["gallons_lost"].unknown_codes)


def _spoil(cars: pd.DataFrame, plan: Simulation, rng: np.random.Generator) -> np.ndarray:
    """Blank some fields and make some cars ineligible, in place. Returns which cars stay eligible."""
    for column, share in plan.unknown.items():
        of_accident = column in (
            "accident_date",
            "track_type",
            "accident_type",
            "train_speed",
            "cars_derailed",
        )
        luck = rng.random(len(cars))
        cars[column] = cars[column].mask((luck[cars["accident"]] if of_accident else luck) < share)
    rule = np.where(
        rng.random(len(cars)) < plan.ineligible_share, rng.integers(len(_INELIGIBLE), size=len(cars)), -1
    )
    for place, (column, value) in enumerate(_INELIGIBLE.items()):
        cars[column] = cars[column].mask(rule == place, value)
    return rule < 0


def _as_written(cars: pd.DataFrame) -> pd.DataFrame:
    written = {"synthetic": "yes", "accident_id": "SYN-" + (cars["accident"] + 1).astype(str).str.zfill(6)}
    for field in load_schema("extract").fields[1:]:
        whole = field.type in ("boolean", "integer") or field.unit in ("gallons", "mph", "tons")
        written[field.name] = cars[field.name].astype("Int64") if whole else cars[field.name]
    return pd.DataFrame(written)


def _write(extract: pd.DataFrame, path: Path, overwrite: bool) -> None:
    """An earlier synthetic extract may be replaced freely, since it can be made again."""
    with contextlib.suppress(InputError):
        overwrite = overwrite or (
            path.is_file() and next(read_tables(path, lambda _: False, InputOptions())).origin.synthetic
        )
    if path.suffix.lower() == ".xlsx":
        limits.enforce(len(extract), 1_048_575, path.name, "rows in a worksheet", "Write a .csv file.")
        engine = {"engine": "xlsxwriter", "engine_kwargs": {"options": {"in_memory": True}}}
        write_new(path, lambda place: extract.to_excel(place, index=False, **engine), overwrite)
    elif path.suffix.lower() in (".csv", ".txt", ".gz"):
        packing = {"method": "gzip", "mtime": 0} if path.suffix.lower() == ".gz" else None
        write_new(path, lambda place: extract.to_csv(place, index=False, compression=packing), overwrite)
    else:
        raise InputError(f"{path}: name a .csv, .csv.gz or .xlsx file.")


def _resemblance(cars: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    printed = published.table("twp17/statistics").set_index(["component", "item"])["value"]
    means = published.table("twp17/text").set_index("item")["value"]
    rows = []
    for name, own in load_model().components.items():
        used = cars[source_columns(own.design.variables)].notna().all(axis=1)
        used &= (cars["bottom_fittings"] == 1) | (name != "bottom")
        rate = printed[name, "events"] / printed[name, "records"]
        rows += [
            (name, "records", used.sum(), printed[name, "records"]),
            (name, "accidents", cars.loc[used, "accident"].nunique(), printed[name, "table1_accidents"]),
            (name, "percent releasing", 100 * cars.loc[used, f"{name}_loss"].mean(), 100 * rate),
        ]
        if name == "shell":
            values = pd.DataFrame(terms.design(_MEANS, {}).matrix(features[used]), columns=_MEANS).mean()
            rows += [(name, f"mean {term}", values[term], means[f"mean_{term}"]) for term in _MEANS]
    return pd.DataFrame(rows, columns=["component", "item", "synthetic", "published"])
