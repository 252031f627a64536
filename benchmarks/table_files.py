"""The time to read the numbers of a 39 MB table, beside `pandas.read_csv`."""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_scp._io.tables.columns import read_columns
from sklearn_scp._io.tables.read import read_table

from .harness import print_header, print_row, timed

# For each way to save a table: its columns, their decimals, and options of `DataFrame.to_csv`.
FORMS = {
    "20 columns, 6 decimals": (20, 6, {}),
    "20 columns, all digits": (20, 17, {}),
    "3 columns": (3, 6, {}),
    "768 columns": (768, 6, {}),
    "784 columns of whole numbers": (784, 0, {"float_format": "%d"}),
    "semicolons, decimal commas": (20, 6, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}),
    "with ids and quoted text": (20, 6, {"quoting": csv.QUOTE_NONNUMERIC}),
}


def write(path: Path, size: float, n_columns: int, decimals: int, options: dict) -> None:
    """Write about `size` bytes, by repeating a block of random rows."""
    values = np.random.default_rng(0).normal(size=(100_000 // n_columns, n_columns))
    frame = pd.DataFrame(values.round(decimals)).add_prefix("x")
    if "quoting" in options:
        frame.insert(0, "CustomerID", frame.index)
        frame["name"] = [f"Plot {i}, north" for i in frame.index]
    header, block = frame.to_csv(index=False, **options).encode().split(b"\n", 1)
    path.write_bytes(header + b"\n" + block * round(size / len(block)))


def read(path: Path) -> pd.DataFrame:
    table = read_table(path)
    return read_columns(table, [c for c, name in enumerate(table.header) if name[0] == "x"])


def read_with_pandas(path: Path, options: dict) -> pd.DataFrame:
    return pd.read_csv(path, sep=options.get("sep", ","), decimal=options.get("decimal", "."))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=39)
    size = parser.parse_args().megabytes * 1e6
    print_header("Table", "sklearn-scp, s", "pandas, s", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (n_columns, decimals, options) in FORMS.items():
            write(path, size, n_columns, decimals, options)
            seconds = []
            for _ in range(3):
                values, ours = timed(read, path)
                frame, theirs = timed(read_with_pandas, path, options)
                seconds.append([ours, theirs])
            np.testing.assert_allclose(values, frame.filter(regex="^x"), atol=1e-12)
            ours, theirs = np.min(seconds, axis=0)
            print_row(name, ours, theirs, ours / theirs)


if __name__ == "__main__":
    main()
