"""Files that are read and written block by block give what small ones do."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from sklearn_scp._classes import features, objects
from sklearn_scp._io import lazy, limits, marked
from sklearn_scp._io.images import read_image
from sklearn_scp._io.tiff import placement

CENTRES = np.random.default_rng(0).uniform(0, 1, (14, 2)) * (330, 420)


@pytest.fixture
def shrink(monkeypatch):
    """Return a function after which an image of 50,000 pixels is too large to hold."""

    def shrink():
        monkeypatch.setattr(lazy, "MAX_HELD", 50_000)
        monkeypatch.setattr(limits, "MAX_PIXELS", 50_000)
        monkeypatch.setattr(placement, "_MAX_PAGE", 50_000)
        monkeypatch.setattr(objects, "BLOCK", 100_000)
        monkeypatch.setitem(features.TILE_SIZE, 2, 120_000)

    return shrink


def write_store(name, pixels, axes, version):
    group = zarr.open_group(name, mode="w", zarr_format=2 if version == "0.4" else 3)
    group.create_array("s0", data=pixels, chunks=(*[1] * (pixels.ndim - 2), 64, 100))
    kinds = {"t": "time", "c": "channel"}
    described = [{"name": a, "type": kinds.get(a, "space"), "unit": "nanometer"} for a in axes]
    steps = [{"type": "scale", "scale": [500] * len(axes)}]
    image = {"axes": described, "datasets": [{"path": "s0", "coordinateTransformations": steps}]}
    notes = {"multiscales": [image], "version": version}
    group.attrs.update(notes if version == "0.4" else {"ome": notes})


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((300, 400), {"tile": (64, 48), "compression": "zlib", "predictor": True}),
        ((300, 400), {"rowsperstrip": 7, "compression": "lzw"}),
        ((300, 400), {"byteorder": ">"}),
        ((300, 400, 3), {"tile": (32, 32), "compression": "jpeg"}),
        ((300, 400, 6), {"tile": (32, 32), "planarconfig": "contig", "photometric": "minisblack"}),
        (
            (6, 300, 400),
            {"tile": (32, 32), "planarconfig": "separate", "photometric": "minisblack"},
        ),
        ((5, 2, 100, 120), {"imagej": True, "metadata": {"axes": "TCYX"}}),
        ((5, 2, 100, 120), {"ome": True, "compression": "zlib", "metadata": {"axes": "ZCYX"}}),
    ],
)
def test_any_block_of_a_tiff(tmp_path, shrink, shape, options):
    rng, dtype = np.random.default_rng(0), "u1" if shape[-1] == 3 else "u2"
    tifffile.imwrite(tmp_path / "a.tif", rng.integers(255, size=shape, dtype=dtype), **options)
    shrink()
    opened, whole = read_image(tmp_path / "a.tif", True).pixels, tifffile.imread(tmp_path / "a.tif")
    assert isinstance(opened, lazy.LazyArray)
    for _ in range(20):
        box = tuple(slice(start := rng.integers(n), rng.integers(start, n) + 1) for n in shape)
        assert_array_equal(opened[box], whole[box])


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
@pytest.mark.parametrize("n_frames", [0, 2])
def test_streaming_changes_no_result(apply, discs, shrink, suffix, n_frames):
    image = discs(CENTRES, (330, 420))[0].astype(np.int16)
    image[:20, :30] = -1
    image = np.stack([image, image[::-1]]) if n_frames else image
    notes = {"axes": "TYX"[-image.ndim :]}
    tifffile.imwrite(
        "a.tif", image, tile=(64, 64), metadata=notes, extratags=[(42113, "s", 0, "-1")]
    )
    for name in "ab":
        apply(f"a.tif -o {name}m{suffix} --probabilities {name}p{suffix} --table {name}.csv")
        apply(
            f"a.tif -o {name}o{suffix} --objects 2 --object-table {name}o.csv --overlay {name}v.tif"
        )
        shrink()
    load = np.load if suffix == ".npy" else tifffile.imread
    for kind in "mp":
        np.testing.assert_allclose(load(f"a{kind}{suffix}"), load(f"b{kind}{suffix}"), atol=1e-5)
    assert_array_equal(load(f"ao{suffix}") > 0, load(f"bo{suffix}") > 0)
    assert tifffile.imread("bv.tif").shape == (*image.shape, 3)
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    areas = [sorted(np.loadtxt(f"{n}o.csv", delimiter=",", skiprows=1, usecols=3)) for n in "ab"]
    assert areas[0] == areas[1]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("is_large", [False, True])
def test_ome_zarr_in_and_out(apply, discs, shrink, version, is_large):
    image, _, truth = discs(CENTRES, (330, 1100))
    write_store("in/a.ome.zarr", image[None, None, None], "tczyx", version)
    shrink() if is_large else None
    assert "1 written" in apply("in -o out --probabilities maps --table t.csv")
    assert "1 up to date" in apply("in -o out --table again.csv")
    assert Path("t.csv").read_text() == Path("again.csv").read_text()
    mask = zarr.open_group("out/a.ome.zarr", mode="r")
    assert np.mean((mask["0"][:] == 2) == truth) > 0.99
    assert_array_equal(mask["1"][:], mask["0"][::2, ::2])
    assert zarr.open_group("maps/a.ome.zarr", mode="r")["0"].shape == (2, 330, 1100)
    notes = mask.attrs["ome"] if version == "0.5" else mask.attrs
    assert '"unit": "nanometer"' in json.dumps(notes["multiscales"])
    assert read_image(Path("out/a.ome.zarr"), True).geometry.spacing == (500, 500)
    apply("in/a.ome.zarr -o out/a.ome.zarr --objects 2")
    assert [path.name for path in Path("out").iterdir()] == ["a.ome.zarr"]


def test_no_store_or_folder_is_overwritten(apply, discs):
    write_store("a.zarr", discs()[0], "yx", "0.4")
    Path("mine.zarr").mkdir()
    assert "overwrite the input" in apply("a.zarr -o a.zarr", 1)
    assert "would change the input" in apply("a.zarr -o a.zarr/m.tif", 1)
    assert "no Zarr store" in apply("a.zarr -o mine.zarr", 1)


def test_training_reads_only_near_the_strokes(run, discs, shrink, monkeypatch):
    image, strokes, truth = discs(CENTRES, (330, 420))
    strokes[:, 128:], strokes[128:] = 0, 0
    assert strokes.max() == 2
    tifffile.imwrite("whole.tif", image)
    tifffile.imwrite("s.tif", strokes, tile=(64, 64))
    write_store("a.zarr", image, "yx", "0.4")
    Path("a.zarr/s0/4.3").write_text("damaged")
    monkeypatch.setattr(marked, "SIDE", 64)
    shrink()
    run("train a.zarr s.tif -o m.model")
    run("apply m.model whole.tif -o m.tif")
    assert np.mean((tifffile.imread("m.tif") == 2) == truth) > 0.98
    assert "Cannot read a.zarr" in run("apply m.model a.zarr -o m.tif", 1)


@pytest.mark.parametrize("shape", [(10_980, 10_980, 6), (13, 10_980, 10_980), (200, 1024, 1024)])
def test_what_people_bring_is_within_the_limits(shape):
    limits.check_image_size(Path("a"), shape)
    with pytest.raises(limits.TooLargeError):
        limits.check_image_size(Path("a"), (20, *shape))


@pytest.mark.parametrize("kind", ["predictors", "associated alpha", "one page described"])
def test_streaming_reads_what_reading_whole_does(tmp_path, shrink, kind):
    path, pixels = tmp_path / "a.tif", np.random.default_rng(0).integers(255, size=(4, 150, 200))
    pixels = pixels.astype("u1")
    if kind == "predictors":
        for z, plane in enumerate(pixels):
            options = {"compression": "zlib", "predictor": bool(z % 2), "rowsperstrip": 9 + z}
            tifffile.imwrite(path, plane, append=True, **options)
    elif kind == "associated alpha":
        rgba = np.sort(np.moveaxis(pixels, 0, -1))
        tifffile.imwrite(path, rgba, photometric="rgb", extrasamples=["assocalpha"])
    else:  # As ImageJ writes a stack of over 4 GB.
        tifffile.imwrite(path, pixels, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    whole = read_image(path).pixels
    shrink()
    assert_array_equal(read_image(path, True).pixels[1:, 7:90, 1:], whole[1:, 7:90, 1:])


@pytest.mark.parametrize("max_page", [50_000, 10**8])
def test_probabilities_of_a_large_map(apply, discs, shrink, monkeypatch, max_page):
    placed = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 6e6, 0))]
    tifffile.imwrite("a.tif", discs(CENTRES, (330, 620))[0], extratags=placed)
    apply("a.tif --probabilities whole.tif")
    shrink(), monkeypatch.setattr(placement, "_MAX_PAGE", max_page)
    apply("a.tif --probabilities p.tif -o m.tif --overlay o.tif")
    np.testing.assert_allclose(tifffile.imread("p.tif"), tifffile.imread("whole.tif"), atol=1e-5)
