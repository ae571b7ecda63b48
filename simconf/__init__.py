"""Simultaneous inference: intervals, regions and tests that hold together.

The public interface is what this module, `simconf.distributions` and `simconf.datasets` export.
"""

from . import datasets, distributions
from ._checks import InferenceWarning
from .adapters._protocol import Adapter
from .adapters._registry import as_estimates, register_adapter
from .checks._check import Check
from .contrasts._contrasts import Contrasts
from .distributions import AccuracyWarning
from .estimates._draws import Draws
from .estimates._estimates import Estimates
from .marginal._function import marginal_means
from .methods._pivot import Pivot
from .methods.resampling._options import Bootstrap
from .models._common_mean.homogeneity import HomogeneityTest
from .models._common_mean.model import CommonMeanModel
from .models._common_mean.planning import expected_area
from .models._common_mean.results import CommonMeanResults
from .models._correlated_means import CorrelatedMeans, CorrelatedMeansResults
from .models._power.functions import power, required_nobs
from .models._power.results import Power
from .models._roy.covariance.model import StepDownCovariance
from .models._roy.covariance.results import StepDownCovarianceResults
from .models._roy.manova.assumptions import BoxTest
from .models._roy.manova.classical import MultivariateTests
from .models._roy.manova.model import StepDownMANOVA
from .models._roy.manova.results import StepDownMANOVAResults
from .models._roy.manova.simple import SimpleEffectsTest
from .models._roy.steps import StepDownTest
from .models._simultaneous.function import simultaneous
from .models._simultaneous.results import SimultaneousResults
from .models._two_stage.design import TwoStageDesign
from .models._two_stage.plan import TwoStagePlan
from .models._two_stage.results import TwoStageResults
from .models._two_stage.sample_size import SampleSize, expected_sample_size, optimal_pilot_size
from .models._unequal_variances import UnequalVarianceMeans, UnequalVarianceResults
from .report import Summary
from .results._ellipsoid import Ellipsoid
from .results._joint_test import JointTest
from .results._results import Results

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Adapter",
    "Bootstrap",
    "BoxTest",
    "Check",
    "CommonMeanModel",
    "CommonMeanResults",
    "Contrasts",
    "CorrelatedMeans",
    "CorrelatedMeansResults",
    "Draws",
    "Ellipsoid",
    "Estimates",
    "HomogeneityTest",
    "InferenceWarning",
    "JointTest",
    "MultivariateTests",
    "Pivot",
    "Power",
    "Results",
    "SampleSize",
    "SimpleEffectsTest",
    "SimultaneousResults",
    "StepDownCovariance",
    "StepDownCovarianceResults",
    "StepDownMANOVA",
    "StepDownMANOVAResults",
    "StepDownTest",
    "Summary",
    "TwoStageDesign",
    "TwoStagePlan",
    "TwoStageResults",
    "UnequalVarianceMeans",
    "UnequalVarianceResults",
    "as_estimates",
    "datasets",
    "distributions",
    "expected_area",
    "expected_sample_size",
    "marginal_means",
    "optimal_pilot_size",
    "power",
    "register_adapter",
    "required_nobs",
    "simultaneous",
]
