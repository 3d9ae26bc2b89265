"""Write a folder of results all at once, or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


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
    if existing == path and not overwrite and any(path.iterdir()):
        raise FileExistsError(
            f"{folder} already exists and is not empty. Choose another folder, or ask to "
            "overwrite it (overwrite=True, or --overwrite on the command line)."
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
    home.mkdir(parents=True, exist_ok=True)
    draft = home / f".udov-draft-{secrets.token_hex(4)}"
    draft.mkdir()
    try:
        yield draft
        if not filling:
            draft.rename(path)  # fails if someone else has filled the folder meanwhile
        elif overwrite or [*path.iterdir()] == [draft]:
            _exchange_files(draft, path, outdated)
        else:
            raise FileExistsError(f"Something else wrote to {folder} meanwhile.")
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _exchange_files(draft: Path, path: Path, outdated: Collection[str]) -> None:
    """All old files leave before any new one arrives, so old and new never mix."""
    new = sorted(entry.name for entry in draft.iterdir())
    old = [name for name in sorted({*new, *outdated}) if os.path.lexists(path / name)]
    for name in old:
        if (path / name).is_dir():
            raise FileExistsError(f"{path / name} is a folder, and is not overwritten.")
    aside = path / draft.name.replace("draft", "replaced")
    aside.mkdir()
    moves = [(path / name, aside / name) for name in old]
    moves += [(draft / name, path / name) for name in new]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.rename(source)
        aside.rmdir()
        raise
    shutil.rmtree(aside)
