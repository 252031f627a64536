import pytest

from sklearn_scp._io.tables.columns import read_columns
from sklearn_scp._io.tables.read import read_table


@pytest.fixture
def read(tmp_path):
    """Return a function that reads text or bytes as a table file."""

    def read(content, encoding=None, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", encoding, **options)

    return read


@pytest.fixture
def numbers():
    """Return a function that gives a table's numeric columns, by name."""

    def numbers(table):
        frame = read_columns(table, [*range(len(table.header))])
        return frame.rename(columns=table.name).select_dtypes("number")

    return numbers
