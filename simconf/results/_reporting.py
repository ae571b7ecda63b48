"""What every result says about itself in the same words."""

from __future__ import annotations

from typing import Any

from ..data._groups import Groups


class Reportable:
    """Shows its `summary()` in a terminal and in a notebook."""

    summary: Any

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def dropped_note(count: int) -> list[str]:
    """Say how many rows were left out, if any were."""
    if not count:
        return []
    return [f"{count:,} {'row' if count == 1 else 'rows'} with missing values dropped."]


def groups_header(groups: Groups) -> list[tuple[str, Any]]:
    """Name the responses and the grouping."""
    header: list[tuple[str, Any]] = [("Dep. Variable", ", ".join(groups.responses))]
    if groups.factor is not None:
        header.append(("Groups", f"{groups.factor} ({len(groups.labels)})"))
    return header
