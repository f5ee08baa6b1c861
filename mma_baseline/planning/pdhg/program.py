"""A linear program in standard form. A column's reduced cost is `costs + duals @ A`."""

from typing import NamedTuple

import numpy as np

ONE = np.uint32(1)  # keeps an index unsigned, which spares the check for a negative one


class Program(NamedTuple):
    """Minimise `costs @ x`, with `A @ x == totals` and `x >= lower`. `A` is stored by column."""

    starts: np.ndarray  # [columns + 1]
    rows: np.ndarray  # [entries]
    entries: np.ndarray
    totals: np.ndarray  # [rows]
    costs: np.ndarray  # [columns]
    lower: np.ndarray  # [columns]: 0, or −∞
    own_rows: np.ndarray  # [columns]: the row whose price each one settles
