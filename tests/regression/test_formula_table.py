"""A formula means on its table what its author meant, or is refused with the way to say it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit import InputError

rng = np.random.default_rng(3)
SPEED = rng.integers(5, 60, 150).astype(float)
DATA = pd.DataFrame({"speed": SPEED, "y": (rng.logistic(size=150) < 0.06 * SPEED - 2).astype(int)})
OTHER, TRACK = rng.normal(size=150), rng.integers(1, 4, 150)
COUNTS = DATA[["speed"]].assign(n=rng.integers(1, 6, 150)).assign(r=lambda t: rng.binomial(t.n, SPEED / 90))
COUNTS["f"] = COUNTS.n - COUNTS.r


@pytest.mark.parametrize(
    "heading", ["speed-limit", "km/h", "speed-1", "speed (max)", "top speed", "a+b", "2nd", "car#", "fill%"]
)
def test_a_heading_with_signs_needs_its_back_quotes(heading):
    table = DATA.assign(**{heading: OTHER})
    with pytest.raises(InputError) as refusal:
        tankfit.fit(f"y ~ {heading}", table)
    assert f"`{heading}`" in str(refusal.value)


def test_a_heading_that_is_also_a_formula_is_noted():
    table = DATA.assign(z=OTHER, **{"speed:z": TRACK})
    assert "write `speed:z`" in tankfit.fit("y ~ speed:z", table).warnings[0]
    assert not tankfit.fit("y ~ `speed:z`", table).warnings


def test_a_slash_between_measurements_is_noted():
    assert "I(speed / z)" in tankfit.fit("y ~ speed/z", DATA.assign(z=OTHER)).warnings[0]


@pytest.mark.parametrize("response", ["r/(r+f)", "(n - f)/n", "(r/n)", "I(r / (r + f))"])
def test_any_quotient_is_events_out_of_trials(response):
    assert_allclose(
        tankfit.fit(f"{response} ~ speed", COUNTS).params, tankfit.fit("r/n ~ speed", COUNTS).params
    )


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("two ~ speed", "1 and 2, not 1 and 0. Say which is the event: I(two == 2)"),
        ("sign ~ speed", "I(sign == 1)"),
        ("share ~ speed", "events/trials"),
        ("r ~ speed", "events/trials"),
        ("r/n*2 ~ speed", "events/trials"),
        ("y + y ~ speed", "Say which is the event"),
        ("r/5 ~ speed", "trials must be a column"),
        ("r/(r+f) ~ f", "both sides"),
    ],
)
def test_another_coding_of_the_response_is_refused(formula, remedy):
    table = COUNTS.assign(y=DATA.y, two=DATA.y + 1, sign=2 * DATA.y - 1, share=COUNTS.r / COUNTS.n)
    with pytest.raises(InputError) as refusal:
        tankfit.fit(formula, table)
    assert remedy in str(refusal.value)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("y ~ .", ["speed", "my z", "k"]),
        ("y ~ . - k - site", ["speed", "my z"]),
        ("y ~ (. - k)^2", ["speed", "my z", "speed:my z"]),
        ("y ~ . + C(k) + offset(`my z`)", ["speed", "C(k)[T.2]", "C(k)[T.3]"]),
    ],
)
def test_a_dot_is_the_other_columns(formula, terms, tmp_path):
    table = DATA.assign(**{"my z": OTHER, "k": TRACK, "site": np.arange(150) // 3})
    table.to_csv(tmp_path / "t.csv", index=False)
    source = tmp_path / "t.csv" if "-" in formula else table.rename_axis("record")
    assert sorted(tankfit.fit(formula, source, cluster="site").params.index[1:]) == sorted(terms)


@pytest.mark.parametrize("track", [pd.Categorical(TRACK), [f"0{k}" for k in TRACK], TRACK.astype(str)])
def test_categories_and_digit_strings_are_factors(track):
    table = DATA.assign(track=track)
    fit = tankfit.fit("y ~ track", table, method="ml")
    rates = DATA.y.groupby(TRACK).transform("mean")
    assert_allclose(fit.predict(table), rates, atol=1e-6)
    assert_allclose(fit.predict({"track": TRACK[0]}), rates[0], atol=1e-6)
    assert len(tankfit.fit("y ~ I(track)", table).params) == 2


def test_measurements_read_as_text_keep_their_slope():
    fit = tankfit.fit("y ~ speed", DATA.astype(int).astype(str))
    assert_allclose(fit.params, tankfit.fit("y ~ speed", DATA).params)
    assert "C(speed)" in fit.warnings[0]


def test_a_first_category_that_is_not_the_reference_is_noted():
    size = pd.Categorical.from_codes(TRACK - 1, ["low", "mid", "high"])
    assert 'C(size, ref="low")' in tankfit.fit("y ~ size", DATA.assign(size=size)).warnings[0]


@pytest.mark.parametrize("levels", [("F", "M", "M"), ("N", "S", "E"), ("1", "2", "X"), ("T", "Y", "other")])
def test_one_new_row_is_read_as_the_fitted_rows_were(levels):
    table = DATA.assign(g=np.take(levels, TRACK - 1))
    fit = tankfit.fit("y ~ speed + C(g)" if "1" in levels else "y ~ speed + g", table)
    for row in table.drop_duplicates("g").index:
        assert_allclose(fit.predict(table.loc[row]), fit.predict()[row])


def test_a_word_for_a_fitted_number_is_refused():
    with pytest.raises(InputError, match="row 1: speed is fast"):
        tankfit.fit("y ~ speed", DATA).predict({"speed": "fast"})


@pytest.mark.parametrize("name", ["Intercept", "file", "row"])
def test_a_column_may_have_a_name_that_the_tables_use(name, tmp_path):
    table = COUNTS.rename(columns={"speed": name})
    fit, plain = tankfit.fit(f"r/n ~ {name}", table, profile=True), tankfit.fit("r/n ~ speed", COUNTS)
    assert fit.params.index.is_unique
    assert fit.params["Intercept"] == pytest.approx(plain.params["Intercept"])
    assert_allclose(fit.predict(table), plain.predict())
