"""A file is replaced in private, and a stream is never replaced."""

import errno
import os

import pytest

from spikenet.support.atomic_files import replacing, writable

pytestmark = pytest.mark.skipif(os.name != "posix", reason="modes and streams are those of POSIX")


@pytest.fixture
def path(tmp_path):
    earlier = os.umask(0o022)
    yield tmp_path / "table.csv"
    os.umask(earlier)


def test_a_replacement_is_private_while_it_is_written(path):
    path.touch(0o640)
    with replacing(path) as temporary:
        temporary.write_text("secret")
        assert temporary.stat().st_mode & 0o777 == 0o600
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_new_file_follows_the_umask(path):
    with replacing(path) as temporary:
        temporary.write_text("public")
    assert path.stat().st_mode & 0o777 == 0o644


@pytest.mark.parametrize("allowed", [True, False])
def test_no_other_group_gains_a_file(path, monkeypatch, allowed):
    def deny(*_, **__):
        raise PermissionError

    path.touch(0o640)
    other = min({*os.getgroups(), 12345} - {path.stat().st_gid})
    try:
        os.chown(path, -1, other)
    except OSError:
        pytest.skip("this user has no second group")
    if not allowed:
        monkeypatch.setattr(os, "chown", deny)
    with replacing(path) as temporary:
        temporary.write_text("secret")
    found = path.stat()
    assert (found.st_gid == other, found.st_mode & 0o777) == (allowed, 0o640 if allowed else 0o600)


def test_an_open_stream_is_added_to(path):
    path.write_text("earlier\n")
    with path.open("a") as log:
        name = f"/dev/fd/{log.fileno()}"
        with replacing(name) as temporary:
            temporary.write_text("later\n")
        with pytest.raises(OSError, match="it is an open stream"):
            writable("checkpoint", name)
    assert (path.read_text(), temporary.exists()) == ("earlier\nlater\n", False)


def test_a_folder_that_denies_writing_is_tried_once(path, monkeypatch):
    tries = []

    def deny(name, *_, **__):
        tries.append(name)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", deny)
    with pytest.raises(OSError, match="cannot be written: Permission denied"):
        writable("the file", path)
    assert len(tries) == 1
