"""The keys that a site leaves at a default which is dearer to run. A key that is stated is the owner's choice."""

from collections.abc import Iterator

from config.errors import Problem
from config.site import Site


def possible_savings(site: Site) -> Iterator[Problem]:
    if not site.feeds and site.planning:
        return
    uncertain, units = site.uncertainty, site.committed_units
    if (
        units
        and (uncertain.series or uncertain.outages)
        and "objective" not in site.schedule.day_ahead.model_fields_set
    ):
        cause = "units are committed for the worst case's cost, and so run at a loss on ordinary days"
        fix = "`objective: secure` commits them where that pays or where load is at risk."
        yield site.problem_at(("schedule", "day_ahead"), cause, fix)
    for name, unit in units.items():
        if unit.commitment and "start_delay" not in unit.commitment.model_fields_set:
            cause = "it is run by yesterday's plan, however the day turns out"
            fix = "With its `start_delay` stated, it waits while stores can cover for it, and starts when that pays."
            yield site.problem_at(("devices", name, "commitment"), cause, fix)
    if site.start_delays and uncertain.series and "errors" not in site.schedule.ride_through.model_fields_set:
        cause = "a unit waits only while stores could cover an outage and a sudden jump to the largest errors"
        fix = "`ride_through: {errors: persistent}` covers only the errors that can build up before it runs."
        yield site.problem_at(("schedule",), cause, fix)
    for name, device in site.devices.items():
        if "end_soc" in type(device).model_fields.keys() - device.model_fields_set:
            cause = "it is brought back to `initial_soc` every midnight, whatever energy costs then"
            yield site.problem_at(("devices", name), cause, "`end_soc: auto` lets it carry energy from day to day.")
