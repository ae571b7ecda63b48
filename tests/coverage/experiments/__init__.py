"""Every experiment by name, in the order of the table."""

from . import (
    common_mean,
    correlated_means,
    covariance,
    manova,
    questions,
    reports,
    simultaneous,
    small_samples,
    two_stage,
    two_stage_laboratory,
    two_stage_layouts,
    two_stage_vectors,
    unequal_variances,
)

MODULES = [
    two_stage,
    two_stage_layouts,
    two_stage_vectors,
    two_stage_laboratory,
    manova,
    common_mean,
    unequal_variances,
    covariance,
    reports,
    correlated_means,
    simultaneous,
    questions,
    small_samples,
]
EXPERIMENTS = {
    experiment.name: experiment
    for experiment in [
        *(each for module in MODULES for each in module.NORMAL),
        *(each for module in MODULES for each in module.OTHER_ERRORS),
    ]
}
