import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that defines one kernel anew, as each new process does."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "scaling.py"

    def load(factor=2, imports=""):
        source = f"from sklearn_scp._utils.kernel import kernel\n{imports}\n"
        source += f"@kernel\ndef scale(x):\n    return {factor} * x\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        spec = importlib.util.spec_from_file_location("scaling", path)
        monkeypatch.setitem(sys.modules, "scaling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["scaling"])
        return sys.modules["scaling"].scale

    return load


def fill_disk(monkeypatch, suffix):
    replace = os.replace

    def replace_unless_full(source, target):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_full)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_full_disk(load, monkeypatch, suffix):
    fill_disk(monkeypatch, suffix)
    assert load()(4) == 8


def test_failed_write_does_not_bring_back_older_code(load, monkeypatch):
    assert load(2)(4) == 8
    fill_disk(monkeypatch, ".nbc")
    assert [load(30)(4), load(30)(4)] == [120, 120]


def zero_the_machine_code(data):
    start = max(data.find(b"\x7fELF"), 0) + 16
    return data[:start] + bytes(200) + data[start + 200 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], zero_the_machine_code]
)
def test_damaged_file_is_replaced(load, tmp_path, suffix, damage):
    load()(4)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for n_hits in (0, 1):
        scale = load()
        assert scale(4) == 8
        assert sum(scale.stats.cache_hits.values()) == n_hits


def test_another_version_does_not_run_the_cached_code(load, monkeypatch):
    load()(4)
    monkeypatch.setattr("sklearn_scp._utils.kernel.__version__", "99")
    scale = load()
    assert scale(4) == 8
    assert not scale.stats.cache_hits


@pytest.mark.parametrize(
    "shared",
    ["FACTOR = {}\nf = kernel(lambda: 1)\n", "FACTOR = 1\n@kernel\ndef f():\n    return {}\n"],
    ids=["constant", "kernel"],
)
def test_a_change_in_another_file_is_compiled_in(load, tmp_path, monkeypatch, shared):
    monkeypatch.syspath_prepend(tmp_path)
    for factor in (2, 30):
        text = "from sklearn_scp._utils.kernel import kernel\n" + shared.format(factor)
        (tmp_path / "shared.py").write_text(text)
        monkeypatch.delitem(sys.modules, "shared", raising=False)
        assert load("FACTOR * f()", "from shared import FACTOR, f")(4) == 4 * factor


def test_plain_numba_serves_where_its_private_parts_are_gone(tmp_path):
    (tmp_path / "moved.py").write_text(
        "from numba.core import caching, cpu, serialize\n"
        "kept = serialize.dumps, cpu.CPUTargetOptions, caching.Cache.flush\n"
        "del serialize.dumps, cpu.CPUTargetOptions, caching.Cache.flush\n"
        "from sklearn_scp._utils.kernel import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
        "serialize.dumps, cpu.CPUTargetOptions, caching.Cache.flush = kept\n"
        "print(double(4))\n"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "moved.py"], text=True) == "8\n"
