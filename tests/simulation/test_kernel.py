import numba
import pytest

from lfbloqs.simulation.loops import compiled


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(("pattern", "content"), [("*.nbi", b""), ("*.nbc", b"\x80\x04 torn")])
def test_a_damaged_cache_is_passed_over_and_mended(cache, pattern, content):
    compiled(double)(1)
    (damaged,) = cache.rglob(pattern)
    damaged.write_bytes(content)
    assert compiled(double)(21) == 42
    again = compiled(double)
    assert again(21) == 42 and again.stats.cache_hits


def test_a_cache_that_cannot_be_written_any_more_is_passed_over(cache):
    function = compiled(double)
    (folder,) = cache.iterdir()
    folder.rmdir()
    folder.touch()  # a file in its place stops even root
    assert function(21) == 42
