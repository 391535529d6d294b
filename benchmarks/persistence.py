"""What the fitted fade gains on days after the fit, and whether a richer curve than one exponential would gain more.

    python -m benchmarks.persistence [--data ../shared]

The figures do not depend on the machine or its load.
"""

from datetime import timedelta
from itertools import product

import numpy as np

from benchmarks.calibration import cases, halves
from benchmarks.cases import data_folder
from forecasts.calibration import ErrorPairs, calibrate, error_pairs
from forecasts.calibration.persistence import FADES
from forecasts.feeds.correction import faded
from forecasts.grid import Vector


def candidates(fit: ErrorPairs) -> dict[str, Vector]:
    """Weights by lead. Hourly levels count a lead from the middle of the last hour to the start of a step."""
    leads, used = fit.lead_seconds, fit.lead_seconds - 1800
    curves = [faded(leads, fade) for fade in (*FADES[:30], *FADES[30::6])]
    mixes = (share * one + (1 - share) * other for one, other in product(curves, curves) for share in (0.1, 0.3, 0.5))
    return {
        "Default of 4h": faded(used, timedelta(hours=4)),
        "Fitted": faded(used, fit.best_fade()),
        "Lead to mid-step": faded(leads, fit.best_fade()),
        "Two exponentials": min(mixes, key=lambda weights: fit.squared_errors(weights).sum()),
        "A weight for each lead": fit.products / fit.carried_squared,
    }


def share_left(test: ErrorPairs, weights: Vector, steps: int) -> str:
    return f"{np.sqrt(test.squared_errors(weights)[:steps].sum() / test.later_squared[:steps].sum()):.2f}"


def main() -> None:
    data = data_folder(__doc__)
    rows = []
    for _, site, forecasts, outturn, year in cases(data):
        scales = calibrate(site, forecasts, outturn, *halves(year)[0], correct_bias=True).scales
        fits, tests = (error_pairs(site, forecasts, outturn, *half, scales=scales) for half in halves(year))
        for name, fit in fits.items():
            left = {
                key: " / ".join(share_left(tests[name], weights, steps) for steps in (4, 24))
                for key, weights in candidates(fit).items()
            }
            rows.append({"Series": name, "Fade": f"{fit.best_fade() / timedelta(hours=1):g}h", **left})
    print(f"| {' | '.join(rows[0])} |\n{'|---' * len(rows[0])}|")
    for row in rows:
        print(f"| {' | '.join(row.values())} |")


if __name__ == "__main__":
    main()
