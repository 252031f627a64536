from types import SimpleNamespace

import pytest

from sklearn_scp._networks.loading import _explain


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_wrong_name_is_told_from_the_cause(status):
    error, error.__cause__ = OSError("no config"), RuntimeError()
    error.__cause__.response = SimpleNamespace(status_code=status)
    assert "no such network" in str(_explain(error, "a/b", "c/d"))
