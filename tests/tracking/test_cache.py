"""Several processes may fill the cache at once."""

import fcntl
import os
import subprocess
import sys

import numba.core.caching
import numpy as np
import pytest

from tracking import cache, jit


def double(value):
    return 2 * value


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    monkeypatch.setenv("GNSS_SQM_CACHE", str(tmp_path / "open"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.cache_directory.__wrapped__() == tmp_path / "gnss-sqm"


def test_kernels_run_without_any_cache(monkeypatch):
    monkeypatch.setattr(jit, "cache_directory", lambda: None)
    assert jit.kernel(double)(21) == 42


def test_nobody_else_can_save_a_kernel_while_one_is_being_saved(tmp_path, monkeypatch):
    def checked_save(*arguments):
        with (tmp_path / "lock").open("a") as lock, pytest.raises(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        save(*arguments)

    save = numba.core.caching.IndexDataCacheFile.save
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", checked_save)
    monkeypatch.setattr(jit, "cache_directory", lambda: tmp_path)
    assert jit.kernel(double)(21) == 42
    assert list(tmp_path.rglob("*.nbc"))


def test_a_process_keeps_the_wisdom_that_another_has_saved_meanwhile(tmp_path):
    plan = "from tracking.fft import Transform; Transform({})".format
    meanwhile = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {plan(96)!r}], check=True)"
    show = f"print(open({str(tmp_path / 'fftw-wisdom')!r}).read(), '|')"
    script = "; ".join([plan(16), meanwhile, show, plan(125), show])
    environment = os.environ | {"GNSS_SQM_CACHE": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    before, after, _ = (set(wisdom.strip().splitlines()) for wisdom in output.split("|"))
    assert before < after


def test_an_array_is_made_once_made_again_if_damaged_and_the_oldest_go(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    made = []

    def get(key):
        return cache.cached_array("table", key, lambda: made.append(key) or np.full(99, len(key)), 2)[-1]

    assert [get(key) for key in ("a", "a", "bb")] == [1, 1, 2]
    (tmp_path / "table-bb.npy").write_bytes((tmp_path / "table-bb.npy").read_bytes()[:-9])
    os.utime(tmp_path / "table-a.npy", (0, 0))
    assert ([get("bb"), get("ccc")], made) == ([2, 3], ["a", "bb", "bb", "ccc"])
    assert sorted(path.name for path in tmp_path.glob("table*")) == ["table-bb.npy", "table-ccc.npy"]
