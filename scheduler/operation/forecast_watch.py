"""Finds the plans whose forecast no longer holds."""

from config.errors import InputError
from config.site import Site
from forecasts.feeds import Feeds
from scheduler.operation.memory import Run
from scheduler.operation.reasons import Cause, Reason

# A real value that is this near to its stand-in changes nothing.
_SAME = 1e-3


def reason_to_replan(site: Site, feeds: Feeds, plan: Run, now: float) -> Reason | None:
    """Corrections by measurements do not count: they fade within hours, and the rolling levels answer them."""
    whole = plan.result.schedule.grid
    if now >= whole.end:
        return None
    first = whole.step_at(now) or 0
    try:
        forecast = feeds.forecast(whole.from_step(first), now, corrects=False)
    except InputError:
        return None  # The rolling runs report it.
    moved = {}
    for name, values in forecast.uncorrected.items():
        planned = plan.uncorrected.get(name, plan.conditions.series[name])
        daily = 24 * max(abs(planned).mean(), abs(values).mean())
        moved[name] = float(abs(values - planned[first:]) @ forecast.grid.hours / daily) if daily else 0.0
    if arrived := [name for name in plan.stand_ins if name not in forecast.stand_ins and moved.get(name, 0) > _SAME]:
        return Cause.STAND_IN_REPLACED.reason(", ".join(arrived))
    changed = [name for name, share in moved.items() if share >= site.schedule.day_ahead.replan_on_change]
    return Cause.FORECAST_MOVED.reason(", ".join(changed)) if changed else None
