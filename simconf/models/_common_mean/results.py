"""The common mean, its region, and the intervals that the region implies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import Array
from ...data._moments import triangular_root
from ...distributions._classical import hotelling
from ...inference._contrasts import Contrasts
from ...inference._ellipsoid import Ellipsoid, choose_pair, shadow
from ...inference._pivot import Pivot
from ...inference._reporting import groups_header
from ...inference._results import Results
from ...inference._wald import WaldFamily
from ...report import Table, ellipse_plot
from .homogeneity import HomogeneityTest
from .percentile import percentile_law

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import CommonMeanModel


class CommonMeanResults(Results):
    """A fitted `CommonMeanModel`. Its contrasts are linear functions of the responses' means.

    `bse` and `cov_params()` estimate the spread of the estimate with the weights taken as fixed.
    Intervals do not come from them: they are the shadows of `conf_region()`, and NaN, with a
    warning, if that is empty.

    Attributes
    ----------
    method : str
        How the percentile was found.
    """

    title = "Common Mean Results"

    def __init__(
        self, model: CommonMeanModel, method: str, weights: Array, why: str, alpha: float
    ) -> None:
        groups = self._groups = model._groups
        self.method, self._weights, self._weights_note = method, weights, why
        self._law = percentile_law(groups, weights, method)
        # (1.3) minimises (2.1), so it is least squares on whitened means, and Q is the residual.
        k, p = groups.means.shape
        scale = np.sqrt(weights * groups.counts * (groups.counts - 1.0))
        whiten = np.linalg.inv(groups.roots).transpose(0, 2, 1) * scale[:, None, None]
        origin = groups.means[0]
        targets = np.einsum("ijk,ik->ij", whiten, groups.means - origin)
        basis, root = np.linalg.qr(whiten.reshape(k * p, p))
        inverse = linalg.solve_triangular(root, np.eye(p), check_finite=False)
        shift = inverse @ (basis.T @ targets.ravel())
        self._parts = ((targets - whiten @ shift) ** 2).sum(axis=1)
        self._root = triangular_root(inverse.T)  # of the inverse of the paper's V
        spread = inverse @ (basis.T * np.repeat(np.sqrt(weights), p))
        super().__init__(
            model,
            pd.Series(origin + shift, index=groups.responses),
            spread @ spread.T,
            nobs=groups.nobs,
            df_resid=groups.nobs - k,
            alpha=alpha,
            n_dropped=groups.n_dropped,
        )

    @property
    def weights(self) -> pd.Series:
        """The constants c_i, by source."""
        return pd.Series(self._weights, index=self._groups.index, name="weight", copy=True)

    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the weighted sum of T², of which Q is already spent: (3.3)."""
        return Pivot(
            self._law,
            "all linear functions of the common mean",
            "exact" if self.method == "exact" else "approximate",
            squared=True,
            metric=self._root.T @ self._root,
            offset=float(self._parts.sum()),
        )

    def critical_value(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> float:
        """Return the paper's a, the upper `alpha` point of the weighted sum of T².

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`. The constant is the same for all rows.

        Returns
        -------
        float
        """
        self._resolve(contrasts, control)
        return float(self._law.isf(self._alpha_or(alpha)))

    def _shown_constant(self, family: WaldFamily, alpha: float) -> float:
        return self.critical_value(alpha)

    def _region(self, alpha: float) -> Ellipsoid:
        slack = self.critical_value(alpha) - self._parts.sum()  # the paper's G
        return Ellipsoid(self._estimates._values(), self._root, slack, self._groups.responses)

    def _alerts(self, alpha: float) -> list[str]:
        if not self._region(alpha).is_empty:
            return []
        return [
            f"The sources disagree: Q = {self._parts.sum():.4g} exceeds a = "
            f"{self.critical_value(alpha):.4g}, so the {100 * (1 - alpha):.6g}% region is empty "
            "and there are no intervals. See test_homogeneity() and source_regions()."
        ]

    def conf_region(self, alpha: float | None = None) -> Ellipsoid:
        """Return the confidence ellipsoid (2.3), which is empty if the sources disagree.

        Parameters
        ----------
        alpha : float, optional
            The chance that it misses; that of the fit by default.

        Returns
        -------
        Ellipsoid
        """
        return self._region(self._alerted(alpha))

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
        groups, regions = self._groups, {}
        for i, (label, n) in enumerate(zip(groups.labels, groups.counts.tolist(), strict=True)):
            bound = hotelling(len(groups.responses), n - 1).isf(self._alpha_or(alpha)) / (
                n * (n - 1)
            )
            regions[label] = Ellipsoid(groups.means[i], groups.roots[i], bound, groups.responses)
        return regions

    def test_homogeneity(self, *, alpha: float | None = None) -> HomogeneityTest:
        """Test that the sources have one mean vector.

        Parameters
        ----------
        alpha : float, optional
            The level; that of the fit by default.

        Returns
        -------
        HomogeneityTest
        """
        if len(self._groups.labels) < 2:
            raise ValueError("test_homogeneity() needs at least two sources.")
        return HomogeneityTest(self, self._alpha_or(alpha))

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the sources and the method."""
        return [*groups_header(self._groups), ("Percentile", self.method)]

    def notes(self) -> list[str]:
        """Say how the sources were weighted."""
        return [self._weights_note]

    def _details(self, family: WaldFamily, alpha: float) -> tuple[list[Table], list[str]]:
        columns = {"nobs": self._groups.counts, "weight": self._weights, "part of Q": self._parts}
        table = Table(pd.DataFrame(columns, index=self._groups.index), "Sources")
        q, a = self._parts.sum(), self.critical_value(alpha)
        shrinks = (
            "The region shrinks as the sources disagree, so a small one need not mean precision. "
            f"Here disagreement takes Q = {q:.4g} of the critical value {a:.4g}; at all of it the "
            "region would be empty."
        )
        return [table], [] if q > a else [shrinks]

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        contrasts: Any = None,
        control: Any = None,
        responses: Sequence[str] | None = None,
    ) -> Figure:
        """Draw the joint ellipse over each source's own, as in the paper's Figure 2.

        With one response, or with `contrasts`, draw the forest plot instead.

        Parameters
        ----------
        ax, alpha, contrasts, control
            As in `Results.plot`.
        responses : pair of str, optional
            The plane onto which the regions are projected; the first two responses by default.

        Returns
        -------
        Figure
        """
        if responses is None and (contrasts is not None or len(self._root) == 1):
            return super().plot(ax, alpha=alpha, contrasts=contrasts, control=control)
        pair, alpha = choose_pair(self._groups.responses, responses), self._alpha_or(alpha)
        region = self._region(alpha)
        return ellipse_plot(
            None if region.is_empty else shadow(region, pair),
            {label: shadow(own, pair) for label, own in self.source_regions(alpha).items()},
            names=pair,
            title=f"{100 * (1 - alpha):.6g}% confidence regions",
            ax=ax,
        )
