"""Sentences for the operator about missed limits and a short ride-through reserve."""

from forecasts.grid import TimeGrid
from models.rolling.bridge import Unbridged
from models.rolling.margin import Margin
from models.schedule import Miss

_MISSES = {
    "end_target": "{device} ends {amount} kWh short of its target.",
    "min_soc": "{device} is still {amount} kWh below its floor after the first step.",
    "max_soc": "{device} is still {amount} kWh above its ceiling after the first step.",
    "min_load": "{device} runs {amount} kWh below its minimum load.",
    "ramp": "{device} is turned down faster than its ramp limit, by {amount} kWh.",
    "priority": "{device} moves {amount} kWh of batteries out of turn.",
    "pin": "{device} cannot keep to its pin, by {amount} kWh.",
    "pressure": "{device} cannot keep to its pressure limits, by {amount} kWh of gas.",
    "temperature": "{device} lacks {amount} kWh of heat to keep to its temperature limits.",
    "carbon_cap": "The daily carbon cap is exceeded by {amount} kg.",
}


def describe_miss(miss: Miss) -> str:
    template = _MISSES.get(miss.kind, "{device} misses its {kind} by {amount}.")
    return template.format(device=miss.device, kind=miss.kind.replace("_", " "), amount=f"{miss.amount:,.1f}")


def describe_margin(margin: Margin, grid: TimeGrid) -> str:
    return (
        f"An outage of {' and '.join(margin.devices)} at {grid.local(margin.start):%H:%M} is covered for "
        f"{margin.hours:.1f} of {margin.required_hours:g} h. "
        f"The reserve is up to {margin.shortfall_kwh:,.0f} kWh short."
    )


def describe_start(unit: str) -> str:
    return f"{unit} runs beyond the plan's commitment, as load would otherwise be shed."


def describe_unbridged(unbridged: Unbridged, grid: TimeGrid) -> str:
    outage = f" and an outage of {' and '.join(unbridged.devices)}" if unbridged.devices else ""
    return (
        f"With {' and '.join(unbridged.units)} held off, the largest forecast errors{outage} from "
        f"{grid.local(unbridged.start):%H:%M} would leave {unbridged.lacking_kwh:,.0f} kWh unserved before a start."
    )
