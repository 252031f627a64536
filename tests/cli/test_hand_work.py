"""Nothing that a person made is replaced unasked."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from sklearn_scp._cli.apply_job import ApplyJob
from sklearn_scp._io.outputs import locked
from sklearn_scp._utils.files import digest


@pytest.fixture(autouse=True)
def images(run, discs):
    Path("in").mkdir()
    Image.fromarray(discs()[0]).save("in/a.png")


def contents(path):
    return [
        file.read_bytes() for file in sorted([Path(path), *Path(path).rglob("*")]) if file.is_file()
    ]


def edit_in_place(name):
    if name.endswith(".zarr"):
        zarr.open_group(name, mode="r+")["0"][0, 0] = 9
    else:
        stored = bytearray(Path(name).read_bytes())
        stored[len(stored) // 2] ^= 1
        Path(name).write_bytes(stored)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif", "npy", "nii", "nii.gz", "zarr", "json"])
def test_only_an_untouched_output_is_replaced(run, suffix):
    command = f"segment in/a.png -o m.{suffix} --box 15 15 45"
    run(f"{command} 64"), run(f"{command} 65")
    edit_in_place(f"m.{suffix}")
    edited = contents(f"m.{suffix}")
    assert "--overwrite" in run(f"{command} 66", 1)
    assert contents(f"m.{suffix}") == edited
    run(f"{command} 66 --overwrite")
    assert contents(f"m.{suffix}") != edited


@pytest.mark.parametrize("option", ["-o mine", "-o out --overlay mine", "--overlay mine/a.png"])
@pytest.mark.parametrize("age", [0, 10**9])
def test_strokes_and_photos_of_the_same_name(apply, discs, option, age):
    Path("mine").mkdir()
    Image.fromarray(discs()[1]).save("mine/a.png")
    os.utime("mine/a.png", (2 * age,) * 2)
    before = contents("mine")
    assert "--overwrite" in apply(f"in{'/a.png' * ('.' in option)} {option}", 1)
    assert contents("mine") == before


def test_a_run_removes_only_its_own_old_drafts(apply):
    Path("out").mkdir()
    own, other = (f".{digest(name)}-00000000.part" for name in ("a.png", "b.png"))
    Path("out", own).touch(), Path("out", other).touch()
    apply("in -o out")
    assert sorted(os.listdir("out")) == [other, "a.png"]


def test_coco_annotations(run):
    Path("mine.json").write_text('{"annotations": []}')
    assert "--overwrite" in run("segment in --box 15 15 45 64 -o mine.json", 1)
    for _ in range(2):
        run("segment in --box 15 15 45 64 -o new.json")


def test_an_edit_during_the_run(apply, discs, monkeypatch):
    Image.fromarray(discs()[0]).save("in/b.png")
    apply("in -o out")
    classify = ApplyJob.run
    monkeypatch.setattr(ApplyJob, "run", lambda *a: edit_in_place("out/b.png") or classify(*a))
    assert "b.png is kept" in apply("in -o out --objects 2", 1)


@pytest.mark.parametrize(("suffix", "status"), [("tif", 0), ("npy", 1)])
def test_a_record_without_a_seal(apply, discs, suffix, status):
    """Release 0.3 wrote those. An array can be edited without a trace, and a TIFF cannot."""
    os.remove("in/a.png")
    (np.save if suffix == "npy" else tifffile.imwrite)(f"in/a.{suffix}", discs()[0])
    apply("in -o out")
    path = Path(f"out/a.{suffix}")
    path.write_bytes(re.sub(rb"(record( \w{16}){3}) \w{16}", rb"\1", path.read_bytes()))
    assert "1 up to date" in apply("in -o out")
    apply("in -o out --objects 2", status)


@pytest.mark.skipif(os.name != "posix", reason="It needs flock.")
def test_a_second_run_waits(apply):
    Path("out").mkdir()
    is_held, seen = threading.Event(), []

    def hold():
        with locked([Path("out")], print):
            is_held.set()
            time.sleep(1)
            seen.extend(os.listdir("out"))

    (other := threading.Thread(target=hold)).start()
    is_held.wait()
    apply("in -o out")
    other.join()
    assert (seen, os.listdir("out")) == ([], ["a.png"])


SIGNAL_IN_ZARR = """
import asyncio, os, signal, sys
from zarr.storage import LocalStore
from sklearn_scp._cli import start

async def slowly(self, key, value, plain=LocalStore.set):
    if key == "0/0/0":
        os.kill(os.getpid(), signal.SIGTERM)
        await asyncio.sleep(0.3)
    await plain(self, key, value)

LocalStore.set = slowly
try:
    start()
finally:
    asyncio.run(asyncio.sleep(0.6))
"""


@pytest.mark.skipif(os.name != "posix", reason="It needs signals.")
def test_sigterm_while_a_store_is_written(disc_model):
    options = ["apply", disc_model, "in/a.png", "-o", "m.zarr"]
    done = subprocess.run([sys.executable, "-c", SIGNAL_IN_ZARR, *options], check=False)
    assert (done.returncode, os.listdir()) == (128 + signal.SIGTERM, ["in"])
