"""Cluster pictures by `ImageFeatures` and by raw pixels. Scores are ARIs at the true count."""

import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage import data as samples
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import ImageFeatures, SCPClustering

from .harness import data_parser, print_header, print_row, timed

Labelled = list[tuple[Image.Image, Any]]
FASHION = Path("/usr/share/datasets/fashion-mnist")  # Where Debian's dataset-fashion-mnist puts it.


def crops(wholes: Labelled, count: int, least: float, most: float) -> Labelled:
    """Cut random squares, whose sides are these shares of the shorter side."""
    rng, found = np.random.default_rng(0), []
    for whole, label in wholes:
        for side in (min(whole.size) * rng.uniform(least, most, count)).astype(int):
            x, y = rng.integers(np.array(whole.size) - side + 1)
            found.append((whole.crop((x, y, x + side, y + side)), label))
    return found


def sets(data: Path, fashion: Path) -> Iterator[tuple[str, Labelled]]:
    """The first four chose the default features, and the others confirmed them."""

    def files(pattern: str, level: int) -> Labelled:
        return [(Image.open(path), path.parts[level]) for path in sorted(data.glob(pattern))]

    def arrays(pictures: np.ndarray, labels: Any) -> Labelled:
        return [*zip(map(Image.fromarray, pictures.astype(np.uint8)), labels, strict=False)]

    def idx(name: str, offset: int) -> np.ndarray:
        return np.frombuffer(gzip.decompress((fashion / name).read_bytes()), "u1", offset=offset)

    digits = load_digits()
    yield "Digits", arrays(15 * digits.images[:900], digits.target)
    yield "Faces and backgrounds", arrays(255 * samples.lfw_subset(), np.arange(200) // 100)
    yield "Tiles of six kinds of image", crops(files("classes/*/*/image.png", -3), 8, 0.3, 0.5)
    yield "Parts of 30 photos", crops(files("regions/*/image.jpg", -2), 12, 0.45, 0.8)
    clothes = idx("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 28, 28)[:1000]
    yield "Clothes", arrays(clothes, idx("t10k-labels-idx1-ubyte.gz", 8))
    textures = np.array([samples.brick(), samples.grass(), samples.gravel()])
    yield "Textures", crops(arrays(textures, range(3)), 60, 0.15, 0.3)
    frames = zip(files("video/*/*.jpg", -2), files("video/*/*.png", -2), strict=True)
    yield (
        "Objects of ten clips",
        [(f.crop(mask.getbbox()), clip) for (f, clip), (mask, _) in frames],
    )
    scans = files("medical/*/image.png", -2)
    grey = [(Image.fromarray(np.uint8(np.divide(s, np.max(s)) * 255)), name) for s, name in scans]
    yield "Parts of 14 scans", crops(grey, 20, 0.5, 0.9)


def raw_pixels(pictures: list[Image.Image]) -> np.ndarray:
    return np.array([np.ravel(p.convert("RGB").resize((32, 32))) for p in pictures]) / 255


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--network", help="such as facebook/dinov2-small")
    parser.add_argument("--fashion", type=Path, default=FASHION, help="the folder of Fashion-MNIST")
    args = parser.parse_args()
    methods = {"Raw pixels": raw_pixels, "Default": ImageFeatures().fit().transform}
    if args.network:
        methods["Network"] = ImageFeatures(args.network).fit().transform
    print_header("Pictures", *methods, *(f"{name}, ms" for name in methods))
    for name, labelled in sets(args.data, args.fashion):
        pictures, truth = map(list, zip(*labelled, strict=True))
        rows, seconds = zip(*(timed(method, pictures) for method in methods.values()), strict=True)
        found = map(SCPClustering(len({*truth}), random_state=0).fit_predict, rows)
        scores = [adjusted_rand_score(truth, labels) for labels in found]
        print_row(name, *scores, *(round(1000 * s / len(pictures)) for s in seconds))


if __name__ == "__main__":
    main()
