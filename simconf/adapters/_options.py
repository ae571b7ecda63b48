"""The arguments of a call that replace a fit's own covariance or degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._checks import check_choice, check_positive


@dataclass(frozen=True)
class FitOptions:
    """`cov=`, `df=` and `cluster=`. Each is None if it was not given."""

    cov: Any = None
    df: Any = None  # a float, or the name of a method
    cluster: Any = None

    @property
    def small_sample_argument(self) -> str | None:
        """The argument that computes the covariance afresh from the observations, if any."""
        if self.cluster is not None:
            return "cluster="
        return f"df={self.df!r}" if isinstance(self.df, str) else None

    def cov_type(self, own: str | None) -> str | None:
        """Name the covariance for a summary, given the name of the fit's `own`."""
        return own if self.cov is None else "supplied"


def read_fit_options(cov: Any, df: Any, cluster: Any) -> FitOptions:
    """Check what can be checked without the fit."""
    if isinstance(df, str):
        check_choice(df, "df", ["kenward-roger", "satterthwaite"])
        if df == "kenward-roger" and cluster is not None:
            raise ValueError(
                "df='kenward-roger' and cluster= are two ways of allowing for groups, so choose "
                "one. For a MixedLM fit, leave out cluster=. For another fit, leave out df=: "
                "cluster= implies df='satterthwaite', in Bell and McCaffrey's form."
            )
    elif df is not None:
        df = check_positive(df, "df", infinite=True)
    options = FitOptions(cov, df, cluster)
    if options.small_sample_argument and cov is not None:
        raise ValueError(
            f"{options.small_sample_argument} computes the covariance matrix, so leave out cov=."
        )
    return options
