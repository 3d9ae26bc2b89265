"""Write a file or a folder of results all at once, or not at all.

Everything is first written to a hidden draft beside its destination. The writer holds a lock on
the draft, so the next writer can tell one that a kill left behind, and clear it away.
"""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]

_DRAFT = ".udov-draft-"
# In a draft: the new files, their names, and the files that they are replacing.
_LOCK, _NEW, _NAMES, _OLD = "lock", "new", "names", "old"
_SECONDS_TO_LOCK = 60
_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "a file is larger than the disk or your account allows",
    errno.EROFS: "the disk is read-only",
    errno.EACCES: "you may not write there, or another program has the file open",
}


def check_destination(folder: PathLike, *, overwrite: bool = False) -> Path:
    """The folder's full path, if results may go there. Call it before long work."""
    if not os.fspath(folder):
        raise ValueError("The output folder's name is empty.")
    path = Path(folder).expanduser().resolve()
    existing = next(place for place in (path, *path.parents) if place.exists())
    if not existing.is_dir():
        raise FileExistsError(f"{existing} is a file, so {folder} cannot be a folder.")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"{existing} cannot be written to.")
    if existing == path:
        _clear_abandoned_drafts(path)
        if not overwrite and (names := _contents(path)):
            raise FileExistsError(
                f"{folder} already exists and is not empty: it holds {min(names)}. Choose another "
                "folder, or ask to overwrite it (overwrite=True, or --overwrite on the command "
                "line)."
            )
    return path


@contextmanager
def new_folder(
    folder: PathLike, *, overwrite: bool = False, outdated: Collection[str] = ()
) -> Iterator[Path]:
    """Give a draft folder to write into, and put it in place when the block ends well.

    Overwriting replaces the files of the same names and keeps all others.

    Args:
        folder: Where the results go. It may exist if it is empty.
        overwrite: Whether it may hold files already.
        outdated: Names to remove on overwriting, even if the draft has none of that name.
    """
    path = check_destination(folder, overwrite=overwrite)
    # A folder that exists may be the working directory or a mount point, so it is never renamed.
    filling = path.exists()
    home = path if filling else path.parent
    kept = "Nothing was saved" + (", and what the folder held is unchanged." if filling else ".")
    with explaining_failure(folder, kept):
        home.mkdir(parents=True, exist_ok=True)
        with _draft_in(home) as draft:
            yield draft / _NEW
            if not filling:
                (draft / _NEW).rename(path)  # fails if someone else has filled it meanwhile
            elif overwrite or _contents(path) == {draft.name}:
                _exchange_files(draft, outdated)
            else:
                raise FileExistsError(f"Something else wrote to {folder} meanwhile.")


@contextmanager
def new_file(file: PathLike, kept: str = "") -> Iterator[Path]:
    """Give a draft of the same name to write, which then takes the file's place in one move.

    Args:
        file: Where it goes, in a folder that exists.
        kept: What a message says is safe, should the writing fail.
    """
    path = Path(file).expanduser()
    kept = kept or ("The earlier file is unchanged." if path.is_file() else "Nothing was saved.")
    with explaining_failure(file, kept), _draft_in(path.parent) as draft:
        written = draft / _NEW / path.name
        yield written
        _sync(written)
        written.replace(path)


def add_files(folder: PathLike, writers: Mapping[str, Callable[[Path], object]], kept: str) -> None:
    """Add figures and the like to saved data. One that fails costs no other.

    Args:
        folder: Where the data are.
        writers: For each file's name, a function that writes it to the path that it is given.
        kept: A sentence that says what is saved already.

    Raises:
        OSError: After all have been tried, if any failed.
    """
    failed: dict[str, list[str]] = {}
    for name, write in writers.items():
        try:
            with new_file(Path(folder) / name) as draft:
                write(draft)
        except Exception as error:
            cause = error.__cause__ if isinstance(error, OSError) else None
            failed.setdefault(_cause(cause or error), []).append(name)
    if failed:
        failures = (f"{', '.join(names)}: {cause}" for cause, names in failed.items())
        raise OSError(f"Could not write {'; nor '.join(failures)}. {kept}")


@contextmanager
def explaining_failure(place: PathLike, kept: str) -> Iterator[None]:
    """Have a failed write say where it was, its likely cause, and what is `kept`."""
    try:
        yield
    except OSError as error:
        if isinstance(error, FileExistsError) and error.errno is None:  # one of our refusals
            raise
        kind = type(error) if type(error).__module__ == "builtins" else OSError
        explained = kind(f"Could not write {place}: {_cause(error)}. {kept}")
        explained.errno = error.errno
        raise explained from error


def _cause(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.errno is not None:
        return _CAUSES.get(error.errno) or os.strerror(error.errno).lower()
    if isinstance(error, OSError) and "requested and" in str(error):  # NumPy drops the errno
        return "the disk is probably full, or a quota or a limit on a file's size is reached"
    return str(error).rstrip(".") or type(error).__name__


def _contents(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir()} - _FILE_MANAGERS


def _sync(file: Path) -> None:
    """So that a power cut cannot take the new file as well as the old."""
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())


@contextmanager
def _draft_in(home: Path) -> Iterator[Path]:
    from filelock import FileLock

    _clear_abandoned_drafts(home)
    draft = home / f"{_DRAFT}{secrets.token_hex(4)}"
    draft.mkdir()
    lock = ExitStack()
    try:
        with suppress(NotImplementedError, OSError):  # some network disks have no locks
            lock.enter_context(FileLock(draft / _LOCK))
        (draft / _NEW).mkdir()
        yield draft
    finally:
        with lock:
            _undo_exchange(draft)  # if this fails, the draft stays, with the old files in it
        shutil.rmtree(draft, ignore_errors=True)


def _clear_abandoned_drafts(home: Path) -> None:
    for draft in home.glob(f"{_DRAFT}*"):
        from filelock import FileLock

        with suppress(NotImplementedError, OSError):  # a lock that is held raises an OSError
            facts = draft.lstat()
            if draft.is_symlink() or (os.name == "posix" and facts.st_uid != os.geteuid()):
                continue
            if draft.is_file():  # as the first release left in a study's folder
                draft.unlink()
            elif _contents(draft) - {_LOCK} or time.time() - facts.st_mtime > _SECONDS_TO_LOCK:
                with FileLock(draft / _LOCK, blocking=False):
                    _undo_exchange(draft)
                shutil.rmtree(draft)


def _exchange_files(draft: Path, outdated: Collection[str]) -> None:
    """All old files leave before any new one arrives, so old and new never mix."""
    home, new = draft.parent, sorted(entry.name for entry in (draft / _NEW).iterdir())
    old = [name for name in sorted({*new, *outdated}) if os.path.lexists(home / name)]
    for name in old:
        if (home / name).is_dir():
            raise FileExistsError(f"{home / name} is a folder, and is not overwritten.")
    (draft / _NAMES).mkdir()
    for name in new:
        (draft / _NAMES / name).touch()
        if name in old:
            _sync(draft / _NEW / name)
    (draft / _OLD).mkdir()
    for name in old:
        (home / name).rename(draft / _OLD / name)
    for name in new:
        (draft / _NEW / name).rename(home / name)
    (draft / _OLD).rename(draft / "replaced")  # from here on there is nothing to undo


def _undo_exchange(draft: Path) -> None:
    """Put the folder back as it was, if an exchange was cut short."""
    home = draft.parent
    if not (draft / _OLD).is_dir():
        return
    for name in _contents(draft / _NAMES) - _contents(draft / _NEW):
        with suppress(FileNotFoundError):
            (home / name).rename(draft / _NEW / name)
        (draft / _NAMES / name).unlink()
    for file in (draft / _OLD).iterdir():
        file.rename(home / file.name)
    (draft / _OLD).rmdir()
