import os

import pytest

from sklearn_scp._io.outputs import atomic, check_outputs

posix = pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")


def test_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")

    def write():
        with atomic(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix
def test_permissions_are_those_of_a_plain_write(tmp_path):
    plain, new, private = (tmp_path / name for name in "abc")
    plain.touch()
    private.touch(0o600)
    for path in (new, private):
        with atomic(path) as file:
            file.write(b"x")
    assert new.stat().st_mode == plain.stat().st_mode
    assert private.stat().st_mode & 0o777 == 0o600


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_an_input_is_refused(tmp_path, link):
    (tmp_path / "in").touch()
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(ValueError, match="would overwrite the input"):
        check_outputs([tmp_path / "out"], [tmp_path / "in"])


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a", "a"], "overwrite the output"), (["no/a"], "does not exist"), (["."], "is a folder")],
)
def test_unusable_outputs(tmp_path, names, message):
    with pytest.raises(ValueError, match=message):
        check_outputs([tmp_path / name for name in names], [])


@posix
def test_draft_of_a_private_file_is_private(tmp_path):
    (tmp_path / "out").touch(0o600)
    with atomic(tmp_path / "out"):
        assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600] * 2
