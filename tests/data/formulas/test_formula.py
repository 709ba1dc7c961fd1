"""R's and patsy's spellings mean what they mean there or are refused, and no text is ever run."""

import builtins
import contextlib
import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.data.formulas.formula import parse_factor, parse_formula
from tankfit.errors import InputError
from tankfit.regression.design import from_formula

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
_rng = np.random.default_rng(0)
DATA = pd.DataFrame({"y": [0.0, 1.0] * 15, "g": list("abc") * 10, "k": [1.0, 2.0, 3.0, 3.0, 2.0] * 6})
DATA = DATA.assign(**{name: _rng.uniform(1, 3, 30) for name in ("x", "z", "train.speed", "my col", "class")})
x, z, g, k, ONE = DATA["x"], DATA["z"], DATA["g"], DATA["k"], np.ones(30)


def matrix(formula):
    return from_formula(parse_formula(formula), DATA).matrix(DATA)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("x*z", [ONE, x, z, x * z]),
        ("(x + z + k)^2 - z:k", [ONE, x, z, k, x * z, x * k]),
        ("x - 1", [x]),
        ("-1 + x", [x]),
        ("0 + x*z - z:x - 1", [x, z]),
        ("0 + g", [g == "a", g == "b", g == "c"]),
        ("g/x", [ONE, g == "b", g == "c", *(x * (g == level) for level in "abc")]),
        ("I(x^2) + I(z**2) + {k**2}", [ONE, x**2, z**2, k**2]),
        ("I((x - 2)^2) + I((x*z)^2) + I(-x^2)", [ONE, (x - 2) ** 2, (x * z) ** 2, -(x**2)]),
        ("I(x^2) + I(x ^ 2)", [ONE, x**2]),
        ("log(x) + np.sqrt(z) + offset(log(k))", [ONE, np.log(x), np.sqrt(z)]),
        ("log(train.speed) + I(class^2)", [ONE, np.log(DATA["train.speed"]), DATA["class"] ** 2]),
        ('`my col` + log(Q("my col"))', [ONE, DATA["my col"], np.log(DATA["my col"])]),
        ('I(x > 2) + I(g == "a")', [ONE, x > 2, g == "a"]),
        *((f"{name}(k)", [ONE, k == 2, k == 3]) for name in ("C", "factor", "as.factor")),
        *(
            (terms, [ONE, g == "a", g == "c"])
            for terms in [
                'C(g, ref="b")',
                "C(g, ref=“b”)",
                "C(g, Treatment('b'))",
                'C(g, Treatment(reference="b"))',
                'C(g, contr.treatment(base="b"))',
                'relevel(factor(g), ref="b")',
            ]
        ),
    ],
)
def test_usual_spellings(terms, columns):
    np.testing.assert_allclose(matrix(f"y ~ {terms}"), np.column_stack(columns).astype(float))


def test_yes_and_no_may_be_compared_as_words():
    flags = {"jacket": np.array([1.0, 0.0, np.nan])}
    for text in ('I(jacket == "yes")', 'I(jacket != "N")', "I(jacket == TRUE)"):
        np.testing.assert_array_equal(parse_factor(text).expression(flags), flags["jacket"])


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("y ~ x^2", "I(x^2)"),
        ("y ~ x + x*x", "I(x^2)"),
        ("y ~ poly(x, 2)", "x + I(x^2)"),
        ("cbind(y, k - y) ~ x", "events/trials"),
        ("y = x z", "y ~ x + C(g)"),
        ("y ~ x z", "Join terms with +"),
        ("y ~ x-z", "`x-z`"),
        ("y ~ -x + z", "removes a term"),
        ("y ~ x - offset(z)", "removes a term"),
        ("y ~ x--z", "run of columns"),
        ("y ~ x*(z - 1)", "I(x - 1)"),
        ("y ~ x + 0*z", "inside I()"),
        ("y #2 ~ x", "back quotes"),
        ("y ~ x + (1|g)", "not supported"),
        ("y ~ x > 2", "inside I()"),
        ("y ~ LOG(x)", "Did you mean log?"),
        ("y ~ log(x", "closing bracket"),
        ("y ~ C(g, Sum)", 'ref="level"'),
        ('y ~ C(g, ref="d")', "only a, b, c"),
        ("y ~ log(g)", "with C()"),
        ("y ~ x + y", "both sides"),
        ("y ~ I(" + "-" * 900 + "x)", "nested too deeply"),
        ("y ~ " + "(" * 900 + "x" + ")" * 899, "cannot be read"),
    ],
    ids=lambda text: text[:20],
)
def test_other_spellings_are_refused_with_the_remedy(formula, remedy):
    with pytest.raises(InputError) as refusal:
        matrix(formula)
    assert remedy in str(refusal.value)


_leaves = st.sampled_from([("x", x), ("z", z), ("`my col`", DATA["my col"]), ("2", 2 * ONE)])
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "**": np.power}


def _joined(left, symbol, right):
    with np.errstate(all="ignore"):
        return f"({left[0]}){symbol}({right[0]})", _OPERATORS[symbol](np.array(left[1]), np.array(right[1]))


@seeded
@given(
    st.recursive(
        _leaves, lambda part: st.builds(_joined, part, st.sampled_from(list(_OPERATORS)), part), max_leaves=6
    )
)
def test_arithmetic_has_the_value_that_was_written(expression):
    text, values = expression
    ((factor,),) = parse_formula(f"y ~ I(z*({text}))").terms
    np.testing.assert_allclose(parse_factor(factor).expression(DATA), z * values)


# Each would call `tripwire`, or reach beyond the table, if it were evaluated as Python.
CODE = st.sampled_from(
    [
        "tripwire()",
        "tripwire(x)",
        "eval('tripwire()')",
        "__import__('builtins').tripwire()",
        "(lambda: tripwire())()",
        "[tripwire() for _ in x]",
        "x.map(tripwire)",
        "np.vectorize(tripwire)(x)",
        "np.log.__call__(x)",
        "f'{tripwire()}'",
        "x[tripwire()]",
        "(x if tripwire() else z)",
        "(z := tripwire())",
        "log(x, out=tripwire())",
        "log(*tripwire())",
    ]
)
WRAPS = ["I(@)", "log(@)", "C(@)", "C(g, @)", "C(g, ref=@)", "C(g, Treatment(@))", "offset(@)", "{@}", "Q(@)"]
WRAPS += ["x + @", "x:@", "(x + @)^2", "I(x^@)", "I(x > @)", "relevel(g, ref=@)"]
WRAPPED = st.recursive(
    CODE, lambda inner: st.builds(str.replace, st.sampled_from(WRAPS), st.just("@"), inner)
)
PIECES = [
    "x-",
    *"xzgky+-*/:^~(){}[]`'\",.=|<\\#012 \n\0é",
    "I(",
    "C(",
    "log(",
    "offset(",
    "**",
    "%in%",
    "tripwire()",
]


@pytest.fixture
def tripped(monkeypatch):
    calls = []
    monkeypatch.setattr(builtins, "tripwire", lambda *_: calls.append(1) or ONE, raising=False)
    return calls


def test_the_tripwire_catches_formulaic_left_to_itself(tripped):
    from formulaic import model_matrix

    model_matrix("I(__import__('builtins').tripwire())", DATA)
    assert tripped


@settings(seeded, max_examples=200)
@given(code=WRAPPED, side=st.sampled_from(["y ~ @", "@ ~ k", "y/@ ~ k"]))
def test_a_formula_cannot_run_code(tripped, code, side):
    with pytest.raises(InputError):
        matrix(side.replace("@", code))
    assert not tripped


@settings(seeded, max_examples=500)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_text_is_a_formula_or_is_refused(tripped, pieces):
    with contextlib.suppress(InputError, KeyError):  # The KeyError is a column that DATA lacks.
        assert len(matrix("y ~ " + "".join(pieces))) == len(DATA)
    assert not tripped


@settings(seeded, max_examples=30)
@given(code=WRAPPED, place=st.sampled_from(["@", "jacket:@", "train_speed^@"]))
def test_the_terms_of_a_recipe_or_a_model_cannot_run_code(tripped, tmp_path, published, code, place):
    term = place.replace("@", code)
    for content in (
        {"selection": {"groups": {"speed": [term]}}},
        {"update": {"new_terms": {"shell": [term]}}},
    ):
        (tmp_path / "recipe.toml").write_text(tomli_w.dumps(content))
        with pytest.raises(InputError, match="is not a term"):
            CprRecipe.load(tmp_path / "recipe.toml")
    model = json.loads(published)
    model["components"]["shell"]["terms"][1] = term
    (tmp_path / "model.json").write_text(json.dumps(model))
    with pytest.raises(InputError, match="is not a term"):
        tankfit.load_model(tmp_path / "model.json")
    assert not tripped


@pytest.fixture(scope="module")
def published():
    return tankfit.load_model().to_json()


def test_headings_and_levels_are_never_code(tripped):
    odd = DATA.assign(**{"tripwire()": x, "g": g.replace({"b": "{tripwire()}"})})
    fit = tankfit.fit("y ~ `tripwire()` + g", odd)
    assert list(fit.params.index) == ["Intercept", "tripwire()", "g[T.c]", "g[T.{tripwire()}]"]
    assert not tripped
