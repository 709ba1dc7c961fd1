import random

import numpy as np
import pandas as pd

from tankfit.data import coding

CELLS = ["a", "b", "".join(["a", "b"]), "".join(["a", "b"]), "", 1, 1.0, 2.5, None, np.nan]


def random_column(rng):
    size, kind = rng.choice([1, 5, 3000]), rng.choice(["object", "float", "coded", "shuffled"])
    if kind == "float":
        return pd.Series(rng.choices([0.0, 1.0, 2.5, np.nan], k=size))
    if kind == "object":
        return pd.Series(rng.choices(rng.sample(CELLS, rng.randint(1, len(CELLS))), k=size), dtype=object)
    cells = pd.Series(rng.choices(["x", "y", "z", None], k=size), dtype=object)
    levels = list(cells.dropna().unique()) if kind == "coded" else rng.sample(["x", "y", "z", "unused"], 4)
    return cells.astype(pd.CategoricalDtype(levels))


def test_every_short_cut_gives_what_pandas_gives():
    rng = random.Random(0)
    for _ in range(300):
        column = random_column(rng)
        (codes, distinct), (expected, cells) = coding.factorized(column), pd.factorize(column)
        assert codes.tolist() == expected.tolist()
        assert list(distinct) == list(cells)
        assert coding.blanks(column).tolist() == column.isna().tolist()
        assert coding.counts_of(codes, len(cells)).tolist() == [
            (expected == at).sum() for at in range(len(cells))
        ]


def test_lists_are_told_apart_by_their_text():
    codes, distinct = coding.factorized(pd.Series([[1], [2], [1]]))
    assert (codes.tolist(), list(distinct)) == ([0, 1, 0], ["[1]", "[2]"])
