import sys

import pytest

from tankfit.stats.bayes import arviz_compat

STAND_IN = """
from pathlib import Path
from platformdirs import user_cache_dir

Path(user_cache_dir("arviz", "arviz")).mkdir(parents=True, exist_ok=True)
__version__ = "0.23.stand-in"
"""


def test_an_arviz_that_writes_to_the_home_folder_loads_without_one(tmp_path, monkeypatch):
    """The real one is slow to import afresh, so `.ci/lowest` tries that."""
    platformdirs = pytest.importorskip("platformdirs", reason="only ArviZ 0.23 uses platformdirs")
    (tmp_path / "arviz.py").write_text(STAND_IN, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "arviz", None)  # So that whatever was there is put back.
    del sys.modules["arviz"]
    monkeypatch.setattr(
        platformdirs, "user_cache_dir", unwritable := lambda *_: tmp_path / "arviz.py" / "cache"
    )
    assert arviz_compat._arviz()[0].__version__ == "0.23.stand-in"
    assert platformdirs.user_cache_dir is unwritable
