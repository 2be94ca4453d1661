"""A small simulated study with every kind of result, as input tables."""

from datetime import datetime

import numpy as np
import polars as pl

from tests.frames import measurements, rows


def _trial(labs):
    """Materials at three levels, a Youden pair, and the first lab's reporting levels."""
    random = np.random.default_rng(16)
    designs = {"T1": (2.0, 2), "T2": (8.0, 2), "T3": (40.0, 2), "Y1": (20.0, 1), "Y2": (20.2, 1)}
    for place, lab in enumerate(labs):
        samples = [("REPLICATE", material, *design) for material, design in designs.items()]
        if not place:
            samples += [
                ("MRL_SPIKE", None, 2.0, 7),
                *(("LCMRL", None, 2.0**x, 4) for x in range(5)),
            ]
        for kind, material, spike, n in samples:
            results = (
                random.normal(spike * (1 + place / 50), 0.2 + spike / 100, n).round(3).tolist()
            )
            own = {"lab": lab, "source_file": f"{lab}.csv", "analyzed": datetime(2025, 3, 3)}
            yield rows(kind, results, spike=spike, material=material, analyte="PFBA", **own)


def inputs(labs="ABCD"):
    random = np.random.default_rng(6)

    def about(mean, sd, n):
        return [round(float(value), 3) for value in random.normal(mean, sd, n)]

    groups, points = [], []
    for place, lab in enumerate(labs):
        bias = 1 + 0.06 * place
        blanks = {
            "A": rows("MDL_BLANK", about(0.9, 0.3, 7)),
            "B": rows("MDL_BLANK", [None] * 5 + [0.2, 1.9]),
            "C": rows("MDL_BLANK", [None] * 90 + about(0.3, 0.1, 20)),
            "D": [],
        }
        own = [
            rows("MDL_SPIKE", [*about(2, 0.2, 7), *[None] * (lab == "B")], spike=2.0),
            blanks[lab],
            rows("MB", [None, *about(0.1, 0.2, 3)], matrix="WW"),
            rows("MB", [0.0, -0.1], matrix="WW", analyte="PFOS"),
            rows("FIELD", [3.0], matrix="WW", batch="B1"),
            *(
                rows("STABILITY", about(10 - days / 9, 0.3, 3), spike=10.0, storage_days=days)
                for days in (0.0, 7.0, 28.0)
            ),
            rows("LOQVER", about(4 * bias, 0.4, 3), spike=4.0),
            rows("IPR", about(40 * bias, 2, 4), spike=40.0),
            rows("IPR", about(38, 3, 4), spike=40.0, matrix="WW", material="WW1"),
            rows("OPR", about(40 * bias, 3, 2 + place), spike=40.0, matrix="SW;GW"),
            rows("OPR", about(95, 5, 1), "recovery_pct", matrix="WW"),
            rows("LLOPR", [0.4, None, 7.0 + place, 2.0], spike=4.0),
            rows("SRM", about(9, 1, 2), material="NIST", matrix="WW"),
            rows("CCV", about(20, 1, 2), spike=20.0, retention_time=5 + place / 50),
            rows("CCV", about(20, 1, 1), spike=20.0, retention_time=5.1),
            rows("REPLICATE", [None, *about(12 * bias, 0.5, 2 + place % 2)], material="R1"),
            rows("OPR", [4000.0], spike=40.0, matrix="WW", status="excluded", reason="Spilt"),
        ]
        for material, matrix in (("WW1", "WW"), ("WW2", "WW"), ("SW1", "SW")):
            sample = {"material": material, "matrix": matrix}
            own.append(rows("UNSPIKED", [None, *about(6, 1, 1)], **sample))
            for kind in ("MS", "MSD"):
                for level, spike in (("low", 20.0), ("high", 80.0)):
                    result = about(3 + spike * bias, spike / 15, 1)
                    own.append(rows(kind, result, spike=spike, spike_level=level, **sample))
                for name, role in (("13C8-PFOA", "EIS"), ("13C4-PFOA", "NIS")):
                    labelled = {"analyte": name, "role": role, **sample}
                    own.append(rows(kind, about(80 * bias, 9, 1), "recovery_pct", **labelled))
        groups += [
            [
                row | {"analyzed": datetime(2025, 3, 3), "lab": lab, "source_file": f"{lab}.csv"}
                for row in g
            ]
            for g in own
        ]
        for calibration in ("first", "second")[: 2 * (lab != "D")]:
            for level in (0.0, 0.5, 1.0, 2.5, 5.0, 12.5, 62.5):
                points.append(
                    {
                        "lab": lab,
                        "calibration": calibration,
                        "concentration": level,
                        "response": about(900 * level, 50 * level, 1)[0],
                        "is_concentration": None if lab == "B" else 2.5,
                        "is_response": None if lab == "B" else about(2000, 50, 1)[0],
                        "source_row": len(points) + 2,
                    }
                )
    groups += _trial(labs)
    summaries = [{"lab": "D", "calibration": "1", "n_points": 6, "rsd_pct": 9.5, "source_row": 2}]
    shared = {"analyte": "PFOA", "role": "target", "status": "used"}
    return {
        "Measurements": measurements(*groups),
        "Calibration_points": pl.DataFrame(
            p | shared | {"source_file": "ical.csv"} for p in points
        ),
        "Limits_in_force": pl.DataFrame(
            [
                shared
                | {
                    "lab": "A",
                    "existing_mdl": 1.5,
                    "loq": 4.0,
                    "source_file": "limits.csv",
                    "source_row": 2,
                }
            ]
        ),
        "Calibration_summaries": pl.DataFrame(
            [s | shared | {"source_file": "rsd.csv"} for s in summaries if s["lab"] in labs]
        ),
    }
