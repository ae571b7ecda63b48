"""The common mean, its region, and the intervals that the region implies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..._checks import Array, check_choice
from ...checks._checker import Checker
from ...checks._means import skewness_checker, sum_of_squares_error_rate, sum_of_t_error_rate
from ...contrasts._contrasts import ContrastSet
from ...data._residuals import Residuals
from ...distributions._univariate.classical import StudentT, hotelling
from ...families._family import Family
from ...families._hsu import HsuFamily
from ...families._pivotal import PivotFamily
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from ...report import Table, ellipse_plot, forest_plot
from ...results._ellipsoid import Ellipsoid, choose_pair, shadow
from ...results._reporting import dropped_note
from ...results._results import Results
from ...typing import ContrastsLike, Control
from .deviations import deviation_family
from .homogeneity import HomogeneityTest, paper_statistic, welch_statistic
from .paper import PaperPooling
from .pooling import Pooling
from .random_effects import RandomPooling
from .sources import Sources

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import CommonMeanModel


class CommonMeanResults(Results):
    """A fitted `CommonMeanModel`. Its contrasts are linear functions of the responses' means.

    `bse` and `cov_params()` take the estimated weights as fixed, which with small sources makes
    them too small. Only with ``method="random"`` do the intervals come from them. Jordan and
    Krishnamoorthy's intervals are the projections of `conf_region()`. If that is empty they are
    NaN, with a warning.

    Attributes
    ----------
    method : str
        How the sources were pooled.
    nobs : int or None
        The number of observations; None for reported values.
    """

    title = "Common Mean Results"

    def __init__(self, model: CommonMeanModel, method: str, pooling: Pooling, alpha: float) -> None:
        self.method = method
        self._pooling = pooling
        self._sources = pooling.sources
        groups = pooling.sources.groups
        df = int(pooling.df) if float(pooling.df).is_integer() else pooling.df
        super().__init__(
            model,
            pooling.estimates,
            nobs=None if groups is None else groups.nobs,
            df_resid=df,
            alpha=alpha,
            n_dropped=0 if groups is None else groups.n_dropped,
        )
        self._check_by_default()

    def _checker(self) -> Checker:
        return skewness_checker(self._sources.groups, self._resampled_error_rate)

    def _resampled_error_rate(self, residuals: Residuals) -> float:
        if self.method not in ("exact", "approx", "fairweather"):
            return np.nan
        resample = (
            sum_of_t_error_rate if self.method == "fairweather" else sum_of_squares_error_rate
        )
        return resample(residuals, self._pooling.weights, self.critical_value())

    @property
    def weights(self) -> pd.Series:
        """The weight of each source's T² or t; or, for "random", its share of the consensus."""
        index = self._sources.index.copy()
        return pd.Series(self._pooling.weights, index, name="weight", copy=True)

    @property
    def tau2(self) -> Any:
        """The variance between sources; for several responses, their covariance matrix."""
        if not isinstance(self._pooling, RandomPooling):
            raise AttributeError(
                "tau2 needs fit(method='random'). Other methods take it to be zero."
            )
        tau2 = self._pooling.tau_factor @ self._pooling.tau_factor.T
        responses = self._sources.responses
        if len(responses) == 1:
            return float(tau2[0, 0])
        return pd.DataFrame(tau2, responses, responses)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the method's distribution: that of a sum of T², a sum of t, or Hotelling's T²."""
        return self._pooling.pivot(contrasts)

    def _wald_family(self, contrasts: ContrastSet) -> WaldFamily:
        return self._pooling.family(contrasts, self.pivot(contrasts))

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
    ) -> float:
        """Return the method's constant. By default, the upper point of the weighted sum of T².

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.

        Returns
        -------
        float
        """
        family = self._family(self._requested(contrasts, control, interaction))
        return self._shown_critical_value(family, self._alpha_or(alpha))

    def _shown_critical_value(self, family: Family, alpha: float) -> float:
        if isinstance(family, HsuFamily):
            first_candidate = family.contests[0][0]  # all have the same critical value
            return self._pooling.critical_value(first_candidate.pivot, alpha)
        assert isinstance(family, PivotFamily)
        return self._pooling.critical_value(family.pivot, alpha)

    def _failures(self, alpha: float) -> list[str]:
        problem = self._pooling.region_problem(alpha)
        return [] if problem is None else [problem.message]

    def _leading_entries(self, alpha: float) -> list[tuple[str, Any]]:
        problem = self._pooling.region_problem(alpha)
        return [] if problem is None else [("Region", f"{problem.label}: the sources disagree")]

    def _shown_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self._pooling.understates_std_err:
            return frame.drop(columns=["std_err", "statistic"], errors="ignore")
        return frame

    def conf_region(self, alpha: float | None = None) -> Ellipsoid:
        """Return the confidence ellipsoid. The default one is empty if the sources disagree.

        Parameters
        ----------
        alpha : float, optional
            The chance that it misses; that of the fit by default.

        Returns
        -------
        Ellipsoid
        """
        return self._pooling.region(self._alpha_with_warnings(alpha))

    def source_regions(self, alpha: float | None = None) -> dict[Any, Ellipsoid]:
        """Return each source's own Hotelling region, for comparison. They do not hold together.

        Parameters
        ----------
        alpha : float, optional
            The chance that each one misses; that of the fit by default.

        Returns
        -------
        dict of Ellipsoid
            By source.
        """
        alpha = self._alpha_or(alpha)
        sources = self._sources
        sources.require_full_rank()
        regions = {}
        for i, label in enumerate(sources.index.tolist()):
            bound = hotelling(len(sources.responses), sources.df[i]).isf(alpha)
            regions[label] = Ellipsoid(
                sources.means[i], sources.cholesky[i], bound, sources.responses
            )
        return regions

    def _require_two_sources(self, method_name: str) -> None:
        if len(self._sources) < 2:
            raise ValueError(f"{method_name}() needs at least two sources.")

    def test_homogeneity(
        self, *, alpha: float | None = None, method: Literal["paper", "welch"] | None = None
    ) -> HomogeneityTest:
        """Test that the sources have one mean vector.

        Parameters
        ----------
        alpha : float, optional
            The level; that of the fit by default.
        method : {"paper", "welch"}, optional
            The paper's test never exceeds its level, but is weak. Welch's, which for several
            responses is Johansen's, is approximate and far stronger. By default the paper's after
            the paper's method, and otherwise Welch's. After the bootstrap, the paper's test uses
            the resamples, but Welch's still assumes normality.

        Returns
        -------
        HomogeneityTest
        """
        self._require_two_sources("test_homogeneity")
        pooling = self._pooling
        if method is None:
            method = "paper" if isinstance(pooling, PaperPooling) else "welch"
        check_choice(method, "method", ("paper", "welch"))

        alpha = self._alpha_or(alpha)
        notes = dropped_note(self.n_dropped)
        if method == "welch":
            statistic = welch_statistic(self._sources)
        else:
            if not isinstance(pooling, PaperPooling):
                pooling = PaperPooling(self._sources, "exact", weights=None, quiet=True)
            statistic = paper_statistic(pooling)
            notes = [*pooling.distribution_notes(alpha), pooling.weights_note, *notes]
        return HomogeneityTest(self._sources, statistic, alpha, notes)

    def deviations(self, alpha: float | None = None) -> pd.DataFrame:
        """Compare each source with the consensus, to see which are out of line.

        The intervals are for a source's own true mean less the consensus of those means, so they
        rest on the errors within sources, whatever the method. They allow for each source's part
        in the consensus, and for normal sources hold together with probability about 1 - alpha.
        They are not resampled.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        DataFrame
            The columns of `summary_frame`, by source and, if there are several, by response.
        """
        self._require_two_sources("deviations")
        return deviation_family(self._pooling).frame(self._alpha_or(alpha))

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the sources and the method."""
        return [*self._sources.header(), ("Method", self.method)]

    def notes(self) -> list[str]:
        """Say how the sources were weighted, and whether the standard error is too small."""
        notes = [self._pooling.weights_note]
        if self._pooling.understates_std_err:
            notes.append(
                "Judge the precision by the intervals. With sources this small, the standard error "
                "in bse understates the spread of the estimate, as it takes the estimated weights "
                "as known."
            )
        return notes

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        pooling = self._pooling
        columns = {"weight": pooling.weights, **pooling.source_columns()}
        return _source_tables(self._sources, columns), pooling.summary_notes(alpha)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
        responses: Sequence[str] | None = None,
    ) -> Figure:
        """Draw the joint ellipse over each source's own.

        With one response, draw each source's own interval over the band of the consensus. With
        `contrasts`, or for Fairweather's method on several responses, draw a forest plot.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.
        responses : pair of str, optional
            The plane onto which the regions are projected; the first two responses by default.

        Returns
        -------
        Figure
        """
        if responses is not None:
            return self._plot_regions(responses, alpha, ax)
        if contrasts is None and len(self._sources.responses) == 1:
            return self._plot_sources(self._alpha_with_warnings(alpha), ax)
        if contrasts is None and self.method != "fairweather":
            return self._plot_regions(None, alpha, ax)
        return super().plot(
            ax, alpha=alpha, contrasts=contrasts, control=control, interaction=interaction
        )

    def _plot_regions(
        self, responses: Sequence[str] | None, alpha: float | None, ax: Axes | None
    ) -> Figure:
        """Draw the joint region and each source's own, projected onto two responses."""
        pair = choose_pair(self._sources.responses, responses)
        alpha = self._alpha_or(alpha)
        region = self._pooling.region(alpha)
        if np.isinf(region.axes).any():
            raise ValueError("The region is unbounded, so it cannot be drawn.")
        return ellipse_plot(
            None if region.is_empty else shadow(region, pair),
            {label: shadow(own, pair) for label, own in self.source_regions(alpha).items()},
            names=pair,
            title=f"{100 * (1 - alpha):.6g}% confidence regions",
            ax=ax,
        )

    def _plot_sources(self, alpha: float, ax: Axes | None) -> Figure:
        """Draw each source's own t interval for the one response, over that of the consensus."""
        sources = self._sources
        means = sources.means[:, 0]
        t_values = [StudentT(df).isf(alpha / 2) for df in sources.df]
        half_widths = sources.cholesky[:, 0, 0] * t_values
        columns = {
            "estimate": means,
            "lower": means - half_widths,
            "upper": means + half_widths,
            "reject": False,
        }
        consensus = self._reported
        lower, upper = consensus.limits(alpha)

        title = f"Sources and their consensus, each with {100 * (1 - alpha):.6g}% confidence"
        problem = self._pooling.region_problem(alpha)
        if problem is not None:
            title += f". The sources disagree: its interval is {problem.label}"
        return forest_plot(
            pd.DataFrame(columns, sources.index),
            null=None,
            title=title,
            xlabel=sources.responses[0],
            band=(lower[0], consensus.estimate[0], upper[0]),
            ax=ax,
        )


def _source_tables(sources: Sources, method_columns: dict[str, Array]) -> list[Table]:
    """Describe each source, in a table that ends with the pooling method's own columns.

    With several responses, their means and standard deviations go in a second table.
    """
    means = sources.means.ravel()
    if sources.groups is None:
        columns = {"value": means, "std_err": sources.std_err.ravel(), "df": sources.df}
        return [Table(pd.DataFrame(columns | method_columns, sources.index), "Sources")]

    std = sources.std_err * np.sqrt(sources.sizes)[:, None]
    moments = {"mean": means, "std": std.ravel()}
    if len(sources.responses) == 1:
        columns = {"nobs": sources.sizes, **moments, **method_columns}
        return [Table(pd.DataFrame(columns, sources.index), "Sources")]
    return [
        Table(pd.DataFrame({"nobs": sources.sizes, **method_columns}, sources.index), "Sources"),
        Table(pd.DataFrame(moments, sources.index_by_response()), "Means"),
    ]
