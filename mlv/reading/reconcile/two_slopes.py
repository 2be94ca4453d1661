"""Tells whether the standards of one curve lie on two lines, as those of two calibrations do."""

import math
from collections.abc import Sequence
from statistics import fmean

_FEWEST = 3
_LARGEST_LOG = 700
# The least difference between two sets, as a logarithm, and in standard deviations within them.
_LEAST_STEP, _LEAST_SDS = 0.15, 6.0
# Few points fall into two sets by chance, so theirs must lie this many SDs apart, over their count.
_SDS_BY_COUNT = 90
# Less will do where the order of the rows has already named the two sets.
_LEAST_STEP_IN_ORDER, _SDS_IN_ORDER = 0.05, 4.0


def slope_ratio(levels: Sequence[float], log_factors: Sequence[float]) -> float | None:
    """Gives the ratio of two distinct sets of response factors, or None if there is only one.

    The standards are in the order of their rows. Scatter, an outlier, an intercept and a bend all
    spread the factors out, but do not part them into two tight sets.
    """
    count, ranked = len(levels), sorted(log_factors)
    gap, cut = max((ranked[i] - ranked[i - 1], i) for i in range(_FEWEST, count - _FEWEST + 1))
    if gap > _LEAST_STEP:
        sds = max(_SDS_BY_COUNT / count, _LEAST_SDS)
        if ratio := _ratio(ranked[:cut], ranked[cut:], _LEAST_STEP, sds):
            return ratio
    # Two rising series, of which the second starts again within the range of the first.
    falls = [i for i in range(1, count) if levels[i] < levels[i - 1]]
    if len(falls) == 1 and _FEWEST < falls[0] < count - _FEWEST and levels[-1] > levels[0]:
        first, second = log_factors[: falls[0]], log_factors[falls[0] :]
        return _ratio(first, second, _LEAST_STEP_IN_ORDER, _SDS_IN_ORDER)
    return None


def _ratio(one: Sequence[float], other: Sequence[float], least: float, sds: float) -> float | None:
    means = fmean(one), fmean(other)
    squares = sum((x - mean) ** 2 for xs, mean in zip((one, other), means, strict=True) for x in xs)
    step, sd = abs(means[0] - means[1]), math.sqrt(squares / (len(one) + len(other) - 2))
    return math.exp(min(step, _LARGEST_LOG)) if step > max(least, sds * sd) else None
