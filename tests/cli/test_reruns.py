"""Which input an output came from, and what a run leaves behind."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

from sklearn_scp._io.images import read_picture
from sklearn_scp._io.masks import write_mask
from sklearn_scp._io.records import Record, read_record


@pytest.fixture
def save(run, discs):
    def save(name, centre=(40, 40)):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(discs([centre])[0]).save(name)

    return save


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".tif", ".npy", ".nii", ".nii.gz", ".zarr"])
def test_every_format_keeps_a_record_and_its_labels(tmp_path, suffix):
    labels, record = np.arange(30).reshape(5, 6), Record("a" * 16, "b" * 16, "c" * 16)
    write_mask(path := tmp_path / f"m{suffix}", labels, record=record)
    assert read_record(path) == record
    assert (read_picture(path).pixels.squeeze() == labels).all()
    if suffix == ".png":
        with Image.open(path) as image:
            image.verify()


def test_the_result_of_another_image_is_kept(apply, save):
    save("day1/a.png")
    save("day2/a.png", (60, 90))
    apply("day1 -o out")
    before = Path("out/a.png").read_bytes()
    assert "result of another image" in apply("day2 -o out --table t.csv", 1)
    assert Path("out/a.png").read_bytes() == before
    assert not Path("t.csv").exists()
    assert "1 written" in apply("day2 -o out --overwrite")


def test_content_and_options_count_and_times_do_not(apply, save):
    save("in/a.png")
    apply("in -o out")
    os.rename("in", "moved")
    os.utime("moved/a.png")
    assert "1 up to date" in apply("moved -o out")
    assert "1 written" in apply("moved -o out --objects 2")
    assert "1 written" in apply("moved -o out --objects 2 --no-split")
    save("moved/a.png", (60, 90))
    os.utime("moved/a.png", (0, 0))
    assert "1 written" in apply("moved -o out --objects 2 --no-split")


def test_what_another_command_wrote_is_not_current(run, apply, save):
    save("in/a.png")
    run("segment in --box 20 20 60 60 -o out")
    assert "1 written" in run("segment in --box 20 20 60 61 -o out")
    assert "1 written" in apply("in -o out")
    assert "1 written" in run("segment in --box 20 20 60 61 -o out")


def test_folders_of_earlier_releases(run, apply, save):
    save("in/a.png")
    save("out/a.png")
    assert "1 up to date" in run("segment in --box 20 20 60 60 -o out")
    assert "not written by this program" in apply("in -o out", 1)
    assert "1 written" in apply("in -o out --overwrite")


def test_subfolders_are_mirrored(apply, save):
    for name in ("in/a.png", "in/x/a.png", "in/x/y/b.png", "in/.hidden/c.png"):
        save(name)
    os.symlink("..", "in/x/loop")
    assert "1 written" in apply("in -o in/out")
    assert "2 written, 1 up to date" in apply("in -o in/out --recursive --table t.csv")
    assert pd.read_csv("t.csv").image.unique().tolist() == ["a.png", "x/a.png", "x/y/b.png"]
    assert Path("in/out/x/y/b.png").is_file()


def test_hdf5_is_named(apply, save):
    save("in/a.png")
    Path("in/b.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    assert "b.h5 is HDF5, which is not read. Save" in apply("in -o out", 1)


def test_the_files_of_one_ome_tiff(apply, discs):
    names = [f"z{z}.ome.tif" for z in range(3)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">u{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    os.mkdir("in")
    for z, name in enumerate(names):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="u{z}"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" '
            f'SizeX="128" SizeY="96" SizeZ="3" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"in/{name}", discs()[0], metadata=None, description=xml)
    apply("in -o out --table t.csv")
    assert pd.read_csv("t.csv").area.sum() == 3 * 96 * 128
    assert "overwrite the input" in apply("in/z0.ome.tif -o in/z2.ome.tif", 1)
    tifffile.imwrite("in/z2.ome.tif", discs([(9, 9)])[0], metadata=None, description=xml)
    assert "1 written" in apply("in -o out")
    os.remove("in/z1.ome.tif")
    assert "z1.ome.tif, which is missing" in apply("in -o out", 1)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names.")
def test_a_name_that_is_not_utf8(apply, save):
    save(os.fsdecode(b"in/caf\xe9.png"))
    apply("in -o out --table t.csv")
    assert pd.read_csv("t.csv").image[0] == r"caf\xe9.png"


def test_a_failed_write_names_the_file(apply, save, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    save("a.png")
    monkeypatch.setattr(os, "fsync", fail)
    assert "m.png: cannot write it (No space left" in apply("a.png -o m.png", 1)
    assert os.listdir() == ["a.png"]


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_sigterm_leaves_no_worker_and_no_draft(save, disc_model):
    for i in range(150):
        save(f"in/{i}.png")
    command = [
        sys.executable,
        "-m",
        "sklearn_scp",
        "apply",
        disc_model,
        "in",
        "-o",
        "out",
        "--jobs",
        "2",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not [*Path().glob("out/*.png")]:
            time.sleep(0.01)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        workers = [c for c in children if "LokyProcess" in Path(f"/proc/{c}/cmdline").read_text()]
        process.send_signal(signal.SIGTERM)
    assert (process.returncode, len(workers)) == (128 + signal.SIGTERM, 2)
    assert not [worker for worker in workers if Path(f"/proc/{worker}").exists()]
    assert not [*Path().glob("out/.*.part")]
