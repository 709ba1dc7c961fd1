import errno

import pytest
from numba.core import caching

from tankfit.stats.selection import compiling
from tankfit.stats.selection.compiling import compiled


def double(x):
    return 2 * x


@pytest.mark.parametrize(
    ("owner", "step", "code"),
    [
        (caching._CacheLocator, "ensure_cache_path", errno.EROFS),
        (caching.IndexDataCacheFile, "_save_data", errno.ENOSPC),
        (caching.IndexDataCacheFile, "_load_index", errno.EACCES),
    ],
)
def test_it_runs_when_the_cache_cannot_be_used(owner, step, code, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(code, "refused")

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(owner, step, refuse)
    assert compiled(double)(4) == 8
    assert not list(tmp_path.rglob("*.nbi"))


def test_otherwise_the_second_use_comes_from_the_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    assert compiled(double)(4) == (again := compiled(double))(4)
    assert sum(again.stats.cache_hits.values()) == 1


def test_a_change_in_any_kernel_compiles_it_again(monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "compiling.py"))
    compiled(double)(4)
    (tmp_path / "other_kernel.py").write_text("changed")
    assert (again := compiled(double))(4) == 8
    assert not again.stats.cache_hits


def test_compiling_is_announced_and_loading_is_not(monkeypatch, tmp_path):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    said = []
    for _ in range(2):
        with compiling.announced(lambda *words: said.append(words)):
            compiled(double)(4)
    assert [(task.split()[0], done) for task, done, _ in said] == [("Compiling", 0), ("Compiling", 1)]
