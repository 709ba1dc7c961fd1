import numpy as np
import pytest

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel


@pytest.fixture
def recipe(tmp_path):
    """Write a recipe that extends chlorine."""

    def write(text):
        path = tmp_path / "mine.toml"
        path.write_text(text, "utf-8")
        return path

    return write


@pytest.fixture
def other_model(tmp_path):
    """Write a model.json whose terms are not TWP-17's. A keyword replaces a component's coefficients."""

    def write(**changed):
        coefficients = {
            "shell": {
                "Intercept": -1.0,
                "shell_thickness": -2.0,
                "capacity": 2e-5,
                "insulation_thickness": -0.1,
            },
            "head": {"Intercept": 1.0, "head_thickness": -5.0, "head_shield[full]": -0.2, "car_age": 0.01},
            "top": {"Intercept": -5.0, "train_speed": 0.02},
            "bottom": {"Intercept": -3.0},
        } | changed
        components = {
            name: ComponentModel(
                terms=list(own),
                coefficients=list(own.values()),
                covariance=np.diag((0.05 * np.array(list(own.values()))) ** 2).tolist(),
                levels={"head_shield": ["none", "half", "full"]} if "head_shield[full]" in own else {},
                ranges={"capacity": (16_000, 34_000)} if "capacity" in own else {},
                typical={"car_age": 15.0, "capacity": 25_000.0, "insulation_thickness": 1.0},
                records=1000,
                events=100,
            )
            for name, own in coefficients.items()
        }
        path = tmp_path / "model.json"
        path.write_text(CprModel(method="refit", components=components, years=[], synthetic=True).to_json())
        return path

    return write
