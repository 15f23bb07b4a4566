import os

import pytest

from fastrbm.files.atomic import check_writable, replacing


def test_interrupted_write_leaves_the_earlier_file_and_no_draft(tmp_path):
    def write_half():
        with replacing(tmp_path / "f") as file:
            file.write(b"ne")
            raise KeyboardInterrupt

    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("f", "old")]


def test_links_and_permissions_survive(tmp_path):
    (tmp_path / "f").touch(0o640)
    (tmp_path / "link").symlink_to("f")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "f").read_text() == "new"
    assert (tmp_path / "f").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "why"), [("no/f", "no folder"), (".", "is a folder"), ("pipe", "not a regular file")]
)
def test_unwritable_path_is_explained(tmp_path, name, why):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match=f"cannot write .*{why}"):
        check_writable(tmp_path / name)
