"""Simulates critical values of Grubbs' tests for more labs than the published tables reach.

    python -m benchmarks.grubbs_tables

The rows for 20 and 50 labs can be compared with ISO 5725-2's table and with AOAC's.
"""

import numpy as np

from mlv.stats.grouped import Floats

LAB_COUNTS = (20, 25, 30, 40, 50, 70, 100, 200, 500)
_TRIALS, _AT_ONCE = 200_000, 10_000


def squares_left(labs: int, generator: np.random.Generator) -> Floats:
    """Gives the share of the sum of squares left by dropping the lowest mean, the highest, the
    lowest two, the highest two, and one at each end."""
    x = np.sort(generator.standard_normal((_AT_ONCE, labs)))
    x -= x.mean(axis=1, keepdims=True)
    total = (x**2).sum(axis=1)
    dropped = (x[:, ends] for ends in ([0], [-1], [0, 1], [-2, -1], [0, -1]))
    lost = [(d**2).sum(axis=1) + d.sum(axis=1) ** 2 / (labs - d.shape[1]) for d in dropped]
    return np.asarray(1 - np.array(lost) / total)


def main() -> None:
    print("labs: AOAC single, same end, opposite ends; ISO pair at 1%, at 5%")
    for labs in LAB_COUNTS:
        generator = np.random.default_rng([5725, labs])
        left = np.hstack([squares_left(labs, generator) for _ in range(_TRIALS // _AT_ONCE)])
        falls = 100 * (1 - np.sqrt(left * (labs - 1) / (labs - np.c_[[2, 2, 3, 3, 3]])))
        # AOAC's column for opposite ends matches the greatest of all three falls.
        aoac = [np.quantile(among.max(0), 0.975) for among in (falls[:2], falls[2:4], falls[2:])]
        iso = np.quantile(left[2:4], [0.005, 0.025])
        print(f"{labs}: {np.round(aoac, 2)}; {iso.round(4)}")


if __name__ == "__main__":
    main()
