import pandas as pd

import tankfit
from tankfit.stats.logistic import coded, likelihood
from tests.cpr.refit.test_bootstrap import RECIPE


def test_a_refit_whose_designs_stay_coded_gives_the_same_tables(recent, tmp_path, monkeypatch):
    (recipe := tmp_path / "recipe.toml").write_text(f'components = ["shell", "top"]\n{RECIPE}')
    options = {"recipe": recipe, "repeats": 1, "bootstrap": 2, "jobs": 1, "checkpoint": tmp_path / "saved"}
    plain = tankfit.refit(recent, **options)
    for module in (coded, likelihood):
        monkeypatch.setattr(module, "LARGE", 0)
    # The checkpoint must still be taken for this extract's. Its last replicate is left to be made again.
    options["checkpoint"].write_text("".join(options["checkpoint"].read_text().splitlines(True)[:-1]))
    small = tankfit.refit(recent, **options)
    assert isinstance(small.fits["shell"].data.X, coded.CodedMatrix)
    found = small.tables()
    for name, table in plain.tables().items():
        pd.testing.assert_frame_equal(found[name], table, rtol=1e-5, atol=1e-7, obj=name)
