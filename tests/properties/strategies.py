"""Settings and data that the property tests share."""

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from tests.data.analyses import make_frame


def examples(count):
    """Run the same `count` examples every time, with no database and no clock."""
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
        phases=[Phase.explicit, Phase.generate, Phase.shrink],
    )


def triples(strategy):
    return st.tuples(strategy, strategy, strategy)


# Few sets of sizes, as each brings its own critical values; 4 is the least for three responses.
frames = st.builds(make_frame, st.sampled_from([(7, 9, 8), (4, 12, 5)]), st.integers(0, 2**16))
