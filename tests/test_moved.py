"""Programs written against the first release keep working."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

from tankfit import moved


def test_every_released_path_and_name_imports():
    # In a fresh interpreter, since pytest imports the packages for their doctests in a way of its own.
    program = """
from importlib import import_module
from tankfit import moved
released = moved.released_names()
assert sum(map(len, released.values())) > 2000
for module, names in released.items():
    for name in names:
        if module != "tankfit" and not hasattr(import_module(module), name):
            print(f"{module}.{name}")
"""
    lost = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert not lost, "Add their new modules to HOMES in tankfit/moved.py."


def test_the_table_has_only_released_paths_and_real_homes():
    assert {f"tankfit.{old}" for old in moved.HOMES} <= set(moved.released_names())
    assert all(import_module(f"tankfit.{home}").__file__ for homes in moved.HOMES.values() for home in homes)


def test_an_old_program_runs_in_a_fresh_interpreter():
    program = """
import tankfit.stats.rank
from tankfit.cpr import terms, quantity
from tankfit.cpr.cars import *
from tankfit.cpr.model import CprModel, load_model
from tankfit.cpr.predict import Scores
from tankfit.cpr.refit import CprRecipe, refit
import pandas as pd
assert refit is tankfit.refit and isinstance(load_model(), CprModel) and callable(tankfit.stats.rank.aliases)
assert "estimate_losses" in dir(quantity) and terms.variables(["jacket"]) == ["jacket"]
print(Scores(load_model(), pd.DataFrame([named_car("DOT-111")])).cpr.round(3))
"""
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[0.274]\n"
    )


def test_a_pickled_class_is_found_at_its_old_path():
    assert pickle.loads(b"ctankfit.stats.firth\nLogitFit\n.").__module__ == "tankfit.stats.logistic.firth"


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("tankfit.cpr.nothing")
    assert not hasattr(import_module("tankfit.cpr.pool"), "nothing")


def test_a_packages_own_module_is_not_taken_for_the_old_one_of_that_name(monkeypatch):
    """As on the first import, before the package has the module as an attribute."""
    module = import_module("tankfit.report.pages.cpr.cpr_parts")
    monkeypatch.delitem(vars(package := import_module("tankfit.report.pages.cpr")), "cpr_parts")
    assert package.cpr_parts is module
