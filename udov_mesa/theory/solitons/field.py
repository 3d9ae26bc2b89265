"""What every soliton solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from udov_mesa.theory.inputs import Array, check_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """The values on a row of sites at a series of times.

    Attributes:
        times: The time of each frame.
        sites: The place of each site, from 0.
        values: Frames × sites.

    Example:
        >>> from udov_mesa.theory import udmkdv
        >>> udmkdv([0, 2, 1, 0, 0], 3).values.shape
        (4, 5)
    """

    times: Array
    sites: Array
    values: Array

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.times):,} frames of {len(self.sites):,} sites>"

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with the columns t, site and value."""
        import pandas as pd

        check_table(self.values.size, columns=3)
        return pd.DataFrame(
            {
                "t": np.repeat(self.times, len(self.sites)),
                "site": np.tile(self.sites, len(self.times)),
                "value": self.values.ravel(),
            }
        )
