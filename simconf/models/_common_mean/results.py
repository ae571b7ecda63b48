"""The common mean, its region, and the intervals that the region implies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..._checks import check_choice
from ...contrasts._contrasts import ContrastSet
from ...distributions._univariate.classical import StudentT, hotelling
from ...estimates._covariance import DenseCovariance
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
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
from .homogeneity import HomogeneityTest, by_the_paper, by_welch
from .paper import PaperPooling
from .random_effects import RandomPooling
from .sources import Pooling

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import CommonMeanModel


class CommonMeanResults(Results):
    """A fitted `CommonMeanModel`. Its contrasts are linear functions of the responses' means.

    `bse` and `cov_params()` take the estimated weights as fixed, which with small sources makes
    them too small. Only with ``method="random"`` do the intervals come from them. The paper's are
    the shadows of `conf_region()`, and NaN, with a warning, if that is empty.

    Attributes
    ----------
    method : str
        How the sources were pooled.
    nobs : int or None
        The number of rows; None for reported values.
    """

    title = "Common Mean Results"

    def __init__(self, model: CommonMeanModel, method: str, pooling: Pooling, alpha: float) -> None:
        self.method, self._pooling, self._sources = method, pooling, pooling.sources
        groups, labels = pooling.sources.groups, pd.Index(pooling.sources.responses)
        df = int(pooling.df) if float(pooling.df).is_integer() else pooling.df
        super().__init__(
            model,
            EstimateVector(
                Grid(labels), pooling.centre.copy(), DenseCovariance(pooling.root), df, exact=True
            ),
            nobs=None if groups is None else groups.nobs,
            df_resid=df,
            alpha=alpha,
            n_dropped=0 if groups is None else groups.n_dropped,
        )

    @property
    def weights(self) -> pd.Series:
        """By source: the constant of its T² or t; or, for "random", its share of the consensus."""
        return pd.Series(
            self._pooling.weights, self._sources.index.copy(), name="weight", copy=True
        )

    @property
    def tau2(self) -> Any:
        """The variance between sources; for several responses, their covariance matrix."""
        if not isinstance(self._pooling, RandomPooling):
            raise AttributeError(
                "tau2 needs fit(method='random'). Other methods take it to be zero."
            )
        cov, names = self._pooling.between @ self._pooling.between.T, self._sources.responses
        return float(cov[0, 0]) if len(names) == 1 else pd.DataFrame(cov, names, names)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the law of the method: a sum of T², a sum of t, or Hotelling's."""
        return self._pooling.pivot(contrasts)

    def _wald_family(self, rows: ContrastSet) -> WaldFamily:
        return self._pooling.family(self._estimates, rows, self.pivot(rows))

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
            return self._pooling.constant(family.contests[0][0].pivot, alpha)
        assert isinstance(family, PivotFamily)
        return self._pooling.constant(family.pivot, alpha)

    def _failures(self, alpha: float) -> list[str]:
        trouble = self._pooling.trouble(alpha)
        return [] if trouble is None else [trouble[1]]

    def _leading_entries(self, alpha: float) -> list[tuple[str, Any]]:
        trouble = self._pooling.trouble(alpha)
        return [] if trouble is None else [("Region", f"{trouble[0]}: the sources disagree")]

    def _shown_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        hidden = ["std_err", "statistic"] * self._pooling.understates
        return frame.drop(columns=hidden, errors="ignore")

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
        sources, alpha = self._sources, self._alpha_or(alpha)
        sources.require_full_rank()
        parts, names = zip(sources.means, sources.roots, sources.df, strict=True), sources.responses
        regions = [
            Ellipsoid(mean, root, hotelling(len(names), df).isf(alpha), names)
            for mean, root, df in parts
        ]
        return dict(zip(sources.index.tolist(), regions, strict=True))

    def _require_two(self, name: str) -> None:
        if len(self._sources.df) < 2:
            raise ValueError(f"{name}() needs at least two sources.")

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
            the paper's method, and otherwise Welch's.

        Returns
        -------
        HomogeneityTest
        """
        self._require_two("test_homogeneity")
        sources, own, notes = self._sources, self._pooling, dropped_note(self.n_dropped)
        method = (
            ("paper" if isinstance(own, PaperPooling) else "welch") if method is None else method
        )
        check_choice(method, "method", ("paper", "welch"))
        if method == "welch":
            return HomogeneityTest(sources, by_welch(sources), self._alpha_or(alpha), notes)
        if not isinstance(own, PaperPooling):
            own = PaperPooling(sources, "exact", None, quiet=True)
        return HomogeneityTest(
            sources, by_the_paper(own), self._alpha_or(alpha), [own.note, *notes]
        )

    def deviations(self, alpha: float | None = None) -> pd.DataFrame:
        """Compare each source with the consensus, to see which are out of line.

        The intervals are for a source's own true mean less the consensus of those means, so they
        rest on the errors within sources, whatever the method. They allow for each source's part
        in the consensus, and hold together with probability about 1 - alpha.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        DataFrame
            The columns of `summary_frame`, by source and, if there are several, by response.
        """
        self._require_two("deviations")
        return deviation_family(self._pooling).frame(self._alpha_or(alpha))

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the sources and the method."""
        return [*self._sources.header(), ("Method", self.method)]

    def notes(self) -> list[str]:
        """Say how the sources were weighted, and what the standard error is worth."""
        if not self._pooling.understates:
            return [self._pooling.note]
        return [
            self._pooling.note,
            "Judge the precision by the intervals. With sources this small, the standard error in "
            "bse understates the spread of the estimate, as it takes the estimated weights as "
            "known.",
        ]

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        sources, (more, notes) = self._sources, self._pooling.details(alpha)
        spreads = np.linalg.norm(sources.roots, axis=1)
        if sources.groups is None:
            own = {"value": sources.means[:, 0], "std_err": spreads[:, 0], "df": sources.df}
        else:
            spreads = spreads * np.sqrt(sources.sizes)[:, None]
            own = {"nobs": sources.sizes, "mean": sources.means[:, 0], "std": spreads[:, 0]}
        tables = []
        if len(sources.responses) > 1:
            own, index = (
                {"nobs": sources.sizes},
                [sources.index, pd.Index(sources.responses, name="response")],
            )
            columns = {"mean": sources.means.ravel(), "std": spreads.ravel()}
            tables.append(Table(pd.DataFrame(columns, pd.MultiIndex.from_product(index)), "Means"))
        frame = pd.DataFrame(own | {"weight": self._pooling.weights} | more, sources.index)
        return [Table(frame, "Sources"), *tables], notes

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
        `contrasts`, or for Fairweather's method on several responses, draw the rows' forest.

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
        if responses is None and contrasts is None and len(self._sources.responses) == 1:
            return self._plot_sources(self._alpha_with_warnings(alpha), ax)
        if responses is None and (contrasts is not None or self.method == "fairweather"):
            return super().plot(
                ax, alpha=alpha, contrasts=contrasts, control=control, interaction=interaction
            )
        pair, alpha = choose_pair(self._sources.responses, responses), self._alpha_or(alpha)
        region = self._pooling.region(alpha)
        return ellipse_plot(
            None if region.is_empty else shadow(region, pair),
            {label: shadow(own, pair) for label, own in self.source_regions(alpha).items()},
            names=pair,
            title=f"{100 * (1 - alpha):.6g}% confidence regions",
            ax=ax,
        )

    def _plot_sources(self, alpha: float, ax: Axes | None) -> Figure:
        sources, family = self._sources, self._reported
        means = sources.means[:, 0]
        half = sources.roots[:, 0, 0] * [StudentT(df).isf(alpha / 2) for df in sources.df]
        columns = {"estimate": means, "lower": means - half, "upper": means + half, "reject": False}
        (lower,), (upper,) = family.limits(alpha)
        title = f"Sources and their consensus, each with {100 * (1 - alpha):.6g}% confidence"
        if trouble := self._pooling.trouble(alpha):
            title += f". The sources disagree: its interval is {trouble[0]}"
        frame, band = pd.DataFrame(columns, sources.index), (lower, family.estimate[0], upper)
        return forest_plot(
            frame, null=None, title=title, xlabel=sources.responses[0], band=band, ax=ax
        )
