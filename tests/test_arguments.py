"""A wrong argument to a top-level function is named, and a result serves for its model."""

import inspect

import numpy as np
import pandas as pd
import pytest

import tankfit
from tankfit import InputError
from tankfit.arguments import checked
from tankfit.derailment.model import load_derailments

TABLE = pd.DataFrame({"y": [0, 1, 0, 1, 1], "x": [1.0, 2, 3, 4, 5]})


@pytest.mark.parametrize("name", [n for n in tankfit.__all__ if inspect.isfunction(getattr(tankfit, n))])
def test_every_top_level_function_is_checked(name):
    assert hasattr(getattr(tankfit, name), "__wrapped__"), "Mark it @checked, from tankfit.arguments."
    with pytest.raises(InputError, match=f"{name}: too many positional arguments"):
        getattr(tankfit, name)(*[None] * 30)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tankfit.fit(TABLE, "y ~ x"), "formula is of type DataFrame. Give text."),
        (lambda: tankfit.fit("y ~ x", TABLE, metod="ml"), "Did you mean method?"),
        (lambda: tankfit.fit("y ~ x"), "missing a required argument: 'data'"),
        (lambda: tankfit.fit("y ~ x", TABLE, strict="perhaps"), "True or False"),
        (lambda: tankfit.fit("y ~ x", TABLE, cluster=TABLE.x), "cluster is of type Series"),
        (lambda: tankfit.simulate(seed=-1), "seed is -1"),
        (lambda: tankfit.simulate(years=2012), "years"),
        (lambda: tankfit.load_model(17), "source is 17. Give text, a path, a CprModel or a Result."),
        (lambda: tankfit.save(TABLE, "unmade"), "result is of type DataFrame"),
        (lambda: tankfit.group_path(TABLE[["x"]], TABLE.y, 1), "groups is 1"),
        (lambda: tankfit.GroupMCPLogit(gamma="3").fit(TABLE[["x"]], TABLE.y), "gamma is '3'. Give a number."),
        (lambda: tankfit.load_model(tankfit.fra_multiplier(1, 9, 2, 9)), "does not hold a CPR model"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(InputError) as refusal:
        call()
    assert words in str(refusal.value)


def test_what_serves_is_not_refused_and_a_bug_is_not_hidden():
    @checked
    def look_up(key: int, loud: bool = False) -> tuple:
        return {1: "one"}[key], loud

    assert look_up(1.0, "no") == look_up(np.int8(1), np.False_) == ("one", False)
    with pytest.raises(KeyError):
        look_up(2)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(tankfit.TankfitWarning) as caught:
        tankfit.fit("y ~ .", TABLE)
    assert caught[0].filename == __file__


def test_a_result_serves_for_its_model(refitted):
    assert tankfit.load_model(refitted) is refitted.model
    by_result, by_model = (
        tankfit.release_probability(car="DOT-111", model=own).tables()["cpr"]
        for own in (refitted, refitted.model)
    )
    pd.testing.assert_frame_equal(by_result, by_model)
    with pytest.raises(InputError, match="does not hold a derailment model"):
        load_derailments(refitted)
