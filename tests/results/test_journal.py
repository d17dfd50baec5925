"""The journal, against a bytearray that does the same, with a crash at every write."""

import errno
from io import FileIO
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from movbound_mesh.results.journal import PAGE, JournaledFile

OLD = bytes(range(251)) * 50  # three pages and a bit

edits = st.lists(st.tuples(st.integers(0, 5 * PAGE), st.integers(1, 2 * PAGE)), min_size=1, max_size=4)


class Crash(BaseException):
    pass


class FailingDisk(FileIO):
    """Its `fatal`-th change fails, a write after half of its bytes, and so does every later one."""

    def __init__(self, path, fatal, error):
        super().__init__(path, "r+")
        self.left, self.error = fatal, error

    def write(self, content):
        self.left -= 1
        if self.left == -1:
            super().write(content[: len(content) // 2])
        if self.left < 0:
            raise self.error
        return super().write(content)

    def truncate(self, size):
        self.left -= 1
        if self.left < 0 and isinstance(self.error, Crash):
            raise self.error
        return super().truncate(size)


def edited(changes):
    content = bytearray(OLD)
    for index, (start, length) in enumerate(changes):
        content.extend(bytes(max(0, start + length - len(content))))
        content[start : start + length] = bytes([251 + index]) * length
    return bytes(content)


def edit(view, changes):
    for index, (start, length) in enumerate(changes):
        view.seek(start)
        view.write(bytes([251 + index]) * length)


def content_of(view):
    size = view.seek(0, 2)
    view.seek(0)
    return view.read(size)


@pytest.fixture(autouse=True)
def no_sync(monkeypatch):
    monkeypatch.setattr(JournaledFile, "_sync", lambda self: None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("journal") / "file"


@given(edits)
def test_old_bytes_stay_on_disk_until_the_commit(path, changes):
    path.write_bytes(OLD)
    with FileIO(path, "r+") as disk:
        view = JournaledFile(disk)
        edit(view, changes)
        assert content_of(view) == edited(changes)
        assert path.read_bytes()[: len(OLD)] == OLD
        view.commit()
    assert path.read_bytes() == edited(changes)


@pytest.mark.parametrize("error", [Crash(), OSError(errno.ENOSPC, "full")], ids=["crash", "full"])
@given(changes=edits)
def test_a_failure_at_any_write_leaves_the_old_content_or_the_new(path, error, changes):
    for fatal in count():
        path.write_bytes(OLD)
        with FailingDisk(path, fatal, error) as disk:
            view = JournaledFile(disk)
            try:
                edit(view, changes)
                assert content_of(view) == edited(changes)  # HDF5 must not notice a full disk
                view.commit()
                break
            except type(error):
                pass
        with FileIO(path, "r+") as disk:
            view = JournaledFile(disk)
            seen = content_of(view)
            assert seen == edited(changes) or (seen.startswith(OLD) and not view.interrupted)
            view.settle()
        assert path.read_bytes() == seen
    assert fatal > 0
    assert path.read_bytes() == edited(changes)


def test_a_commit_can_shrink_the_file(path):
    path.write_bytes(OLD)
    with FileIO(path, "r+") as disk:
        view = JournaledFile(disk)
        view.write(b"new")
        view.truncate(100)
        view.commit()
    assert path.read_bytes() == b"new" + OLD[3:100]


def test_a_journal_with_a_wrong_checksum_is_ignored(path, monkeypatch):
    path.write_bytes(OLD)
    monkeypatch.setattr(JournaledFile, "settle", lambda self: None)
    with FileIO(path, "r+") as disk:
        view = JournaledFile(disk)
        view.write(b"new")
        view.commit()
        assert content_of(JournaledFile(disk)) == b"new" + OLD[3:]
        disk.seek(-100, 2)
        disk.write(b"?")
        assert content_of(JournaledFile(disk)).startswith(OLD)
