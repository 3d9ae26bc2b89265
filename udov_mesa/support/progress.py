"""A progress bar that appears only once work has gone on for a while."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 1.0


@contextmanager
def progress_bar(total: int, unit: str, *, show: bool) -> Iterator[Callable[[int], None]]:
    """Give a function to call with each amount of work done. The bar goes to standard error."""
    began, done = time.monotonic(), 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is not None:
            bar.update(amount)
        elif show and done < total and time.monotonic() - began > _PATIENCE_SECONDS:
            from tqdm.auto import tqdm

            bar = tqdm(total=total, initial=done, unit=unit, unit_scale=total > 9999, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
