import pytest

from sklearn_scp._io.tables.read import read_table


@pytest.fixture
def read(tmp_path):
    """Return a function that reads text or bytes as a table file."""

    def read(content, encoding=None, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", encoding, **options)

    return read
