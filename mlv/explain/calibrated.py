"""The working of a calibrated window's two multipliers."""

import polars as pl

from mlv.explain.case import Case, Working
from mlv.explain.window_data import WindowData
from mlv.windows.batches import Batch
from mlv.windows.calibrated import POOL, standardised_errors
from mlv.windows.tails import CAP, both_tails

_MULTIPLIER = "{threshold} + {excess} × ((({k} + 1) / (({n_errors} + 1) × {p}))^(1/{k}) - 1)"
_SHOWN_A_SIDE = 5


def multipliers(case: Case, data: WindowData, alpha: float | None, working: Working) -> None:
    """Adds the multipliers, and the errors that lie furthest out. An override may hide `alpha`."""
    names, source = ("multiplier_lower", "multiplier"), data.batch.windows["source"][0]
    template = _MULTIPLIER if case.settings.multipliers == "exact" else f"round({_MULTIPLIER}, 1)"
    if alpha is None:
        working.equations += [case.equation(name) for name in names]
    else:
        found = both_tails(data.design.errors[source], alpha)
        for name, side, tail in zip(names, ("-z", "z"), found, strict=True):
            working.equations.append(
                case.equation(
                    name,
                    template,
                    f"The k largest {side} lie above the threshold, each by its excess. p is the "
                    "share of good results that may fail on this side.",
                    threshold=tail.threshold,
                    excess=case.total("{excess}", pl.DataFrame({"excess": tail.excesses[::-1]})),
                    k=len(tail.excesses),
                    p=tail.chance,
                )
            )
    own = data.design.windows[source]
    pool = data.design.windows.drop_nulls("n_errors").join(own, on=POOL, how="semi")
    batch = Batch(data.design, pool, case.settings)
    member, z = standardised_errors(data.design, batch)
    members = batch.members[member]
    errors = pl.DataFrame([pool["analyte"][members["row"]], members["lab"], pl.Series("z", z)])
    errors = errors.sort("z", "analyte", "lab")
    ends = pl.concat([errors.head(_SHOWN_A_SIDE), errors.tail(_SHOWN_A_SIDE)])
    working.details.append(case.listing("The errors that lie furthest out", ends))
    working.notes.append(
        "An error is z = (result - mean) / sc, with the mean and sc made without the result's lab. "
        f"The pool holds those of {pool.height} analyte(s), whose rows are not listed here. An "
        f"excess counts as at most {CAP} times the median one."
    )
