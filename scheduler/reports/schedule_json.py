"""Schedules and plans as the JSON objects that the commands print and the daemon serves."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from forecasts.grid import Vector
from models.schedule import DayAheadPlan, Schedule


def schedule_json(schedule: Schedule) -> dict[str, Any]:
    grid = schedule.grid
    return {
        "times": [moment.isoformat() for moment in grid.times],
        "end": grid.local(grid.end).isoformat(),
        "commitment": {unit: [round(float(step)) for step in on] for unit, on in schedule.commitment.items()},
        "dispatch": {device: _lists(buses) for device, buses in schedule.dispatch.items()},
        "surplus": _lists(schedule.surplus),
        "soc": _lists(schedule.soc),
        "stored_kwh": _lists(schedule.stored_kwh),
        "shed_kw": _lists(schedule.shed_kw),
        "details": {device: _lists(reports) for device, reports in schedule.details.items()},
        "nominal_cost": schedule.cost,
        "costs": {kind: float(money.sum()) for kind, money in schedule.costs.items()},
        "rounding_cost": schedule.rounding_cost,
        "shed_kwh": schedule.shed_kwh,
        "co2_kg": schedule.co2_kg,
        "misses": [asdict(miss) for miss in schedule.misses],
    }


def plan_json(plan: DayAheadPlan) -> dict[str, Any]:
    worst, loss = plan.worst_case, plan.loss
    return {
        "status": plan.status,
        "robust": plan.robust,
        "objective": "secure" if loss else "worst_case" if plan.robust else None,
        "lower_bound": _finite(plan.bounds.lower),
        "upper_bound": _finite(plan.bounds.upper),
        "gap": _finite(plan.bounds.gap),
        "iterations": plan.iterations,
        "seconds": plan.seconds,
        "worst_case": {
            "series": _lists(worst.series),
            "outages": {device: [int(step) for step in steps] for device, steps in worst.outages.items()},
            "cost": float(worst.cost),
            "shed_kwh": float(worst.shed_kwh),
        },
        "loss": loss and {"found": loss.found, "proven": loss.proven, "parts": loss.parts},
        "deterministic_cost": plan.deterministic_cost,
        "end_soc": plan.end_soc,
        **schedule_json(plan.schedule),
    }


def comparison_json(old: Schedule | None, new: Schedule) -> dict[str, Any]:
    """How a run's stored schedule, if it had one, differs from the one that its replay gives."""
    if old is None:
        return {"reproduced": False, "stored_cost": None, "largest_difference_kw": None}
    largest = max(
        float(abs(kw - new.dispatch[name][bus]).max())
        for name, flows in old.dispatch.items()
        for bus, kw in flows.items()
    )
    is_same = largest <= old.resolution_kw and abs(old.cost - new.cost) <= 1e-6 * old.turnover
    return {"reproduced": is_same, "stored_cost": old.cost, "largest_difference_kw": largest}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def _lists(vectors: Mapping[str, Vector]) -> dict[str, list[Any]]:
    # Adding zero turns -0.0 into 0.0.
    return {name: (np.asarray(values, dtype=float) + 0.0).tolist() for name, values in vectors.items()}
