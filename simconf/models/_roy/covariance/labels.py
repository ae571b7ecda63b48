"""Row labels: (response, what), under a level of groups where there are several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import Array
from ....data._groups import Groups
from ....data._labels import label_index


def row_labels(
    groups: Groups,
    response: Array,
    kind: Array,
    kinds: Sequence[str],
    name: str,
    members: Sequence[Any] = (),
) -> pd.MultiIndex:
    """Label rows by position in the responses and in `kinds`; repeat them for several `members`."""
    levels: list[Any] = [groups.responses, kinds]
    codes, names = [response, kind], ["response", name]
    if len(members) > 1:
        levels.insert(0, label_index(members))
        which = np.repeat(np.arange(len(members)), len(response))
        codes = [which, *(np.tile(code, len(members)) for code in codes)]
        names.insert(0, "group" if groups.factor in names else str(groups.factor))
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
