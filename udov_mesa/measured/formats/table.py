"""The columns that are needed of a table, wherever it came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from udov_mesa.measured.samples import Flags, Indices
from udov_mesa.support.checks import shown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """Some columns, as numbers where they parsed as such and otherwise as they came.

    Attributes:
        source: What to call the data in a message.
        headings: The name of every column, loaded or not.
        cells: The columns by their number. The index is each row's line, or its place in a frame.
        counted_in: "line" or "row", for a message.
        delimiter: What separated the cells.
        mark: The decimal mark, if the first rows showed it.
    """

    source: str
    headings: Sequence[str]
    cells: pd.DataFrame
    counted_in: str = "line"
    delimiter: str = ""
    mark: str | None = None

    @property
    def line(self) -> Indices:
        """Where each row stands in its source."""
        return np.asarray(self.cells.index)

    def take(self, rows: Flags) -> Table:
        """The rows that are marked."""
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def fault(self, column: int, row: int | np.integer[Any], problem: str) -> ValueError:
        """The error for a problem with one cell."""
        cells = self.cells[column]
        cell = "" if cells.isna().iloc[int(row)] else str(cells.iloc[int(row)]).strip()
        return ValueError(
            f"{self.source}, {self.counted_in} {self.line[row]}: {shown(self.headings[column])} "
            f"is {shown(cell) if cell else 'empty'}{problem}"
        )


# Gives the table with these columns of numbers and these of labels.
Loader = Callable[[Sequence[int], Sequence[int]], Table]


def frame_loader(frame: pd.DataFrame, source: str, lines: Indices | None = None) -> Loader:
    """For a table that is in memory. Without `lines`, its rows are counted from 0."""

    def load(numbers: Sequence[int], labels: Sequence[int]) -> Table:
        columns = sorted({*numbers, *labels})
        cells = frame.iloc[:, columns].set_axis(columns, axis=1)
        cells = cells.reset_index(drop=True) if lines is None else cells.set_axis(lines)
        return Table(source, [*map(str, frame.columns)], cells, "row" if lines is None else "line")

    return load
