"""The index of the tables of steps, parameters, constants and subsets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import Array
from ....data._groups import Groups
from ....data._labels import label_index


def step_index(
    groups: Groups,
    response_codes: Array,
    kind_codes: Array,
    kinds: Sequence[str],
    kind_name: str,
    group_labels: Sequence[Any],
) -> pd.MultiIndex:
    """Label each row of a table by a response and by one of `kinds`, such as "variance".

    The codes are positions in ``groups.responses`` and in `kinds`. If there are several
    `group_labels`, the rows are repeated for each, under an outer level.
    """
    levels: list[Any] = [groups.responses, kinds]
    codes = [response_codes, kind_codes]
    names = ["response", kind_name]
    n_groups = len(group_labels)
    if n_groups > 1:
        group_codes = np.repeat(np.arange(n_groups), len(response_codes))
        group_name = "group" if groups.factor in names else str(groups.factor)
        levels = [label_index(group_labels), *levels]
        codes = [group_codes, np.tile(response_codes, n_groups), np.tile(kind_codes, n_groups)]
        names = [group_name, *names]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
