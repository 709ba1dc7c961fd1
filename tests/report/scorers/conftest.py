"""Three models that between them have all that a scorer must express, each with 1,000 cars and `cpr`'s answers."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tankfit
from tankfit.cpr.model.car_model import CprModel

#: Text that would do harm, or break the file, if any language took it for code.
AWKWARD = ['=1+1&"x"', "it's %put &x; */", "</script><b>\\", "Größe 😀", "a*", "A*", "<r>x</r>", "{=A1}"]
NAME = """=HYPERLINK("x") </script><i>'; */ %abort; \\ é\nquit()"""
HEADING = '=Tie "kind" </td> %m &v; */'
CHANCES = ["cpr", "shell", "head", "top", "bottom"]


@dataclass
class Case:
    model: CprModel
    recipe: Path | None
    cars: pd.DataFrame
    result: tankfit.Result
    name: str = NAME

    def export(self, path):
        return tankfit.export(path, self.model, name=self.name, recipe=self.recipe)

    def check(self, found, count=1000):
        """A scorer's results for the cars are those of `cpr`."""
        expected = self.result.tables()["cpr"][:count]
        assert found["problem"].tolist() == [""] * count
        np.testing.assert_allclose(found[CHANCES].to_numpy(float), expected[CHANCES], rtol=0, atol=1e-9)
        for name in ("outside", "unestimated"):
            assert found[name].tolist() == expected[name].tolist()


def invented_model():
    """Every derived variable, stand-in and kind of column, with open terms and no bottom fittings."""
    coefficients = {
        "shell": {
            "Intercept": -1,
            "shell_thickness^2": -3,
            "impact_speed^3": 1e-5,
            "car_age": 0.02,
            "yard": -0.4,
        }
        | {"capacity": 1e-5, "dot117": -0.5, "if_:jacket": 0.1, "lading_group[OIL]:train_speed": 0.01},
        "head": {"Intercept": -3, "head_steel[A516]": 0.4, "insulation_thickness": -0.1, "capacity": 2e-5}
        | {"head_protection[full]": -1, "impact_opportunity": 0.2, "car_class[112]": -0.3, "loaded": 0.5},
        "top": {"Intercept": 37, "accident_year": -0.02, "track_type[yard]": 0.2, "lading_group[ACID]": -1}
        | {f"tie_kind[{level}]": at / 9 for at, level in enumerate(AWKWARD[1:], 1)},
    }
    ladings = ["GAS", "OIL", "ACID"]
    more = {
        "shell": {
            "levels": {"lading_group": ladings},
            "typical": {"car_age": 12.5, "capacity": 25000, "dot117": 0},
            "ranges": {"car_age": (0, 30), "if_": (-2, 2), "train_speed^2:cars_derailed": (0, 9e4)},
            "seen": {"shell_steel": ["TC128B", "A516"]},
            "unestimated": {"dot117": "no releases", "heater_coils": "constant"},
        },
        "head": {
            "levels": {"head_steel": ["TC128B", "A515", "A516"], "car_class": ["111", "105", "112", "117"]}
            | {"head_protection": ["none", "full", "half_bare", "half_jacketed", "jacket_only"]},
            "typical": {"insulation_thickness": 3.5, "capacity": 26000},
        },
        "top": {
            "levels": {
                "track_type": ["main", "yard", "siding"],
                "lading_group": ladings,
                "tie_kind": AWKWARD,
            },
            "typical": {"accident_year": 2001.5},
            "unestimated": {"lading_group[ACID]": "no releases"},
        },
    }
    opened = {"terms": ["heater_coils", "truck_capacity"], "projection": np.zeros((2, 9)).tolist()}
    opened["projection"][1][:2] = [100, 5]
    errors = [
        0.003 if term == "Intercept" else 0.2 * abs(b)
        for own in coefficients.values()
        for term, b in own.items()
    ]
    errors = np.array([*errors[:9], 0.5, 0.01, *errors[9:], 1.0])
    errors[errors == 0.2 * 0.02] = 1e-4
    covariance = np.outer(errors, errors) * (0.2 + 0.8 * np.eye(len(errors)))
    components = {}
    for (name, own), start in zip(coefficients.items(), (0, 11, 19), strict=True):
        block = covariance[start : start + len(own), start : start + len(own)].tolist()
        sizes = {"records": 900, "events": 90, "covariance": block}
        components[name] = {"terms": list(own), "coefficients": list(own.values()), **sizes, **more[name]}
    return CprModel(
        method="refit",
        components=components,
        years=[(1990, 2020)],
        synthetic=True,
        losses=tankfit.load_model().losses,
        share_over_100=tankfit.load_model().share_over_100,
        cautions=[NAME],
        provenance={"includes_fire": True},
        joint={"kind": "clustered", "dependence": 6, "covariance": covariance.tolist(), "accidents": 9}
        | {"degrees_of_freedom": 8, "open_terms": {"shell": opened}},
        own_columns={
            "tie_kind": {"heading": HEADING, "kind": "factor", "typical": AWKWARD[0]},
            "if_": {"heading": "if", "kind": "number", "typical": 0.25},
        },
        lading_shares=dict(zip(ladings, (0.5, 0.3, 0.2), strict=True)),
    )


def varied_cars(ladings, count=1000, **more):
    rng = np.random.default_rng(5)

    def some(*values):
        return rng.choice(np.array(values, object), count)

    def gappy(values):
        return pd.Series(values).where(rng.random(count) < 0.8)

    size = rng.integers(1, 60, count)
    cars = pd.DataFrame(
        {
            "car": some("mine", "DOT-111", "dot 117j", "CPC-1232"),
            "shell_thickness": rng.uniform(0.4, 1.05, count).round(4),
            "head_thickness": rng.integers(13, 34, count) / 32,
            "inside_diameter": rng.uniform(88, 122, count).round(2),
            "shell_steel": some("TC128B", "A515", "A516", "tc-128b", "ASTM A516-70"),
            "jacket": some("yes", "no", "Y", "0", "TRUE"),
            "head_shield": some("none", "half", "full", "Full height"),
            "top_fittings_protection": some(0, 1),
            "bottom_fittings": some("yes", "no"),
            "train_speed": gappy(rng.uniform(0, 70, count).round(1)),
            "cars_derailed": size,
            "position": gappy(1 + rng.integers(0, size)),
            "heater_coils": some("yes", "no", None),
            "accident_type": some("derailment", "Collision", None),
            "lading_group": some(*ladings, ladings[-1].lower(), None, None),
        }
        | {name: some(*values) for name, values in more.items()}
    )
    for name in ("shell_thickness", "jacket", "shell_steel"):
        cars[name] = cars[name].where((cars["car"] == "mine") | (rng.random(count) < 0.7))
    cars.loc[:49, ["cars_derailed", "position"]] = np.nan
    return cars


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    small = tankfit.refit(tankfit.simulate(records=700, seed=3).extract, terms="published").model
    (recipe := tmp_path_factory.mktemp("recipe") / "scaled.toml").write_text(
        "[release]\nfra_multiplier = 1.2\n[fit]\nconfidence = 0.9\n"
    )
    others = {
        HEADING: AWKWARD,
        "if": [-2.5, 0, 1.25],
        "accident_date": ["1999-12-31", "2015-01-01", "2024-06-30", None],
        "year_built": [1975, 1998, None],
        "capacity": [20000, 31500.5, None],
        "car_class": ["111A100W1", "DOT-117J100W", 112, "105"],
        "head_steel": ["A516", "TC128B", None],
        "insulation_thickness": [0, 4, None],
        "track_type": ["main", "Yard", "siding", None],
        "truck_capacity": [100, 125, None],
        "loaded": ["loaded", "no"],
        "bottom_fittings": ["no"],
    }
    given = {
        "published": (tankfit.load_model(), None, varied_cars(["A", "D", "K", "T"])),
        "refitted": (small, recipe, varied_cars(["A", "D", "K", "G"])),
        "invented": (invented_model(), None, varied_cars(["GAS", "OIL", "ACID"], **others)),
    }
    return {
        name: Case(model, recipe, cars, tankfit.release_probability(cars, model=model, recipe=recipe, jobs=1))
        for name, (model, recipe, cars) in given.items()
    }


@pytest.fixture(params=["published", "refitted", "invented"])
def kind(request):
    return request.param


@pytest.fixture(scope="session")
def faulty():
    """Cars that the published model must not score, each with what its `problem` says."""
    sound = {
        "car": "mine",
        "shell_thickness": 0.5,
        "head_thickness": 0.5,
        "inside_diameter": 119,
        "jacket": "no",
    }
    sound |= {
        "shell_steel": "A516",
        "head_shield": "none",
        "top_fittings_protection": "no",
        "bottom_fittings": "yes",
    }
    faults = [
        ("jacket", None, "jacket is blank"),
        ("jacket", "-1", "jacket must be yes or no"),
        ("head_shield", " ", "head_shield is blank"),
        ("head_shield", "*", "head_shield must be one of none, half, full"),
        ("shell_steel", "A285", "shell_steel must be one of TC128B, A515, A516"),
        ("shell_thickness", 11.1, "shell_thickness must be a number, 0.25–2 inches"),
        ("bottom_fittings", None, "bottom_fittings is blank"),
        ("train_speed", "fast", "train_speed must be a number, 0–90 mph"),
        ("cars_derailed", 0, "cars_derailed must be a whole number, 1–200"),
        ("cars_derailed", 2.5, "cars_derailed must be a whole number, 1–200"),
        ("position", 12, "position is beyond cars_derailed"),
        ("lading_group", "ethanol", "lading_group must be one of A, B, D"),
        ("accident_type", "fire", "accident_type must be one of derailment, collision"),
    ]
    return pd.DataFrame([sound | {name: cell, "why": why} for name, cell, why in faults], dtype=object)


@pytest.fixture(scope="session")
def program():
    """Find a program by any of its names. Without it a test skips, except in CI, which installs them all."""

    def find(*names):
        if path := next(filter(None, map(shutil.which, names)), None):
            return path
        return (pytest.fail if os.environ.get("TANKFIT_NEEDS_PROGRAMS") else pytest.skip)(
            f"needs {names[0]} on the PATH"
        )

    return find
