import errno
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from udov_mesa.support.folders import add_files, check_destination, new_file, new_folder

posix = pytest.mark.skipif(os.name != "posix", reason="forks, and limits a file's size")


def save(folder, text, names="ab", **options):
    with new_folder(folder, **options) as draft:
        for name in names:
            (draft / name).write_text(text)


def contents(folder):
    return {entry.name: entry.is_file() and entry.read_text() for entry in folder.iterdir()}


def killed_at(move, action):
    """Run `action` in a child that dies at that move of a file, with no chance to tidy up."""
    if (child := os.fork()) == 0:
        moves = iter(range(move))

        def dying(real):
            def call(*paths):
                if next(moves, None) is None:
                    os.kill(os.getpid(), signal.SIGKILL)
                return real(*paths)

            return call

        try:
            Path.rename, Path.replace = dying(Path.rename), dying(Path.replace)
            action()
        finally:
            os._exit(0)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])


@posix
@pytest.mark.parametrize("name", [".", "new"])
def test_the_draft_of_a_killed_save_is_cleared_by_the_next(tmp_path, name):
    killed_at(0, lambda: save(tmp_path / name, "lost"))
    assert len(contents(tmp_path)) == 1
    save(tmp_path / name, "saved")
    assert contents(tmp_path / name) == {"a": "saved", "b": "saved"}
    assert not list(tmp_path.rglob(".*"))


@posix
@pytest.mark.parametrize("move", range(6))
def test_a_killed_overwrite_is_undone(tmp_path, move):
    save(tmp_path, "old", "abx")
    killed_at(move, lambda: save(tmp_path, "new", "ac", overwrite=True, outdated="bx"))
    assert not {"old", "new"} <= set(contents(tmp_path).values())
    with pytest.raises(FileExistsError, match="not empty: it holds a"):
        check_destination(tmp_path)
    assert contents(tmp_path) == dict.fromkeys("abx", "old")


@posix
def test_a_killed_file_leaves_the_earlier_one(tmp_path):
    def write(name, text):
        with new_file(tmp_path / name) as draft:
            draft.write_text(text)

    write("a", "old")
    killed_at(0, lambda: write("a", "new"))
    write("b", "other")
    assert contents(tmp_path) == {"a": "old", "b": "other"}


def test_drafts_of_the_first_release_and_a_file_managers_notes_do_not_fill_a_folder(tmp_path):
    (tmp_path / ".udov-draft-0a1b2c3d").mkdir()
    for name in (".udov-draft-0a1b2c3d/speeds.npy", ".udov-draft-results.csv", ".DS_Store"):
        (tmp_path / name).write_text("")
    save(tmp_path, "saved")
    assert set(contents(tmp_path)) == {"a", "b", ".DS_Store"}


def test_a_save_in_progress_is_left_alone(tmp_path):
    with new_folder(tmp_path / "slow") as draft:
        (draft / "a").write_text("slow")
        save(tmp_path / "quick", "quick")
    assert contents(tmp_path / "slow") == {"a": "slow"}


@posix
def test_a_link_that_is_named_like_a_draft_is_not_followed(tmp_path):
    save(tmp_path / "mine", "mine")
    (tmp_path / ".udov-draft-link").symlink_to(tmp_path / "mine")
    save(tmp_path / "other", "other")
    assert contents(tmp_path / "mine") == {"a": "mine", "b": "mine"}


@posix
def test_numpys_short_write_names_the_folder_the_cause_and_what_is_kept(tmp_path):
    import resource

    save(tmp_path, "old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=r"limit on a file's size|larger than") as failure:  # noqa: PT012, SIM117
        with new_folder(tmp_path, overwrite=True) as draft:
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
            try:
                np.save(draft / "a.npy", np.arange(10**5))
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(failure.value).startswith(f"Could not write {tmp_path}: ")
    assert str(failure.value).endswith("what the folder held is unchanged.")
    assert contents(tmp_path) == {"a": "old", "b": "old"}


def test_a_failed_write_keeps_its_kind_and_number(tmp_path):
    shutil.rmtree(tmp_path)
    with pytest.raises(FileNotFoundError, match="Nothing was saved") as failure:  # noqa: SIM117
        with new_file(tmp_path / "a"):
            pass
    assert failure.value.errno == errno.ENOENT


def test_a_file_that_fails_costs_no_other(tmp_path):
    def failing(error):
        def write(path):
            path.write_text("half")
            raise error

        return write

    writers = {
        "a": failing(MemoryError()),
        "b": lambda path: path.write_text("whole"),
        "c": failing(MemoryError()),
        "d": failing(OSError(errno.ENOSPC, "No space")),
    }
    message = "Could not write a, c: there is not enough memory; nor d: the disk is full. Safe."
    with pytest.raises(OSError, match=message):
        add_files(tmp_path, writers, "Safe.")
    assert contents(tmp_path) == {"b": "whole"}
