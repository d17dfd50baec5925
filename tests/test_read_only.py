"""Places that may not be written to. The refusals are simulated, since root meets none."""

import os
from pathlib import Path

import pytest
from numba.core import caching

from movbound_mesh import InputError, ModelWarning, _caching, _jit
from movbound_mesh._paths import new_file


def refuse(*_, **__):
    raise PermissionError(13, "Permission denied")


@pytest.mark.parametrize(
    "owner, step", [(caching._CacheLocator, "ensure_cache_path"), (caching.IndexDataCacheFile, "save")]
)
def test_kernels_run_uncached_with_a_warning(monkeypatch, owner, step):
    monkeypatch.setattr(owner, step, refuse)
    _caching._warn_uncached.cache_clear()
    double = _jit.kernel(lambda x: 2 * x)
    with pytest.warns(ModelWarning, match="NUMBA_CACHE_DIR"):
        assert double(4) == 8


@pytest.mark.parametrize("step", ["mkdir", "replace"])
def test_a_closed_folder_or_a_file_open_elsewhere_loses_nothing(tmp_path, monkeypatch, step):
    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(Path, step, refuse)
    with pytest.raises(InputError, match=r"a\.csv.*close it"), new_file(tmp_path / "a.csv", True) as draft:
        draft.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="compares modes")
def test_a_draft_lies_in_a_folder_with_the_usual_rights(tmp_path):
    (tmp_path / "usual").mkdir()
    with new_file(tmp_path / "a.csv", False) as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode
