"""Turns what the linear model reports of a network into what an operator reads."""

import numpy as np

from config.network import Pipe
from config.site import Site
from forecasts.grid import Vector

_ROOTS = {"voltage_squared": "voltage_pu", "pressure_squared": "pressure_bar"}


def convert(site: Site, dispatch: dict[str, dict[str, Vector]], details: dict[str, dict[str, Vector]]) -> None:
    """Changes `details` in place. A pipe's error is its flow less the flow that its pressures would really drive."""
    for name, pipe in site.devices_of(Pipe).items():
        drop = details[pipe.start]["pressure_squared"] - details[pipe.end]["pressure_squared"]
        true_kw = details[name].pop("in_service") * pipe.weymouth_kw_per_bar * np.sign(drop) * np.sqrt(np.abs(drop))
        details[name]["linearisation_error_kw"] = dispatch[name][pipe.end] - true_kw
    for report in details.values():
        for square in _ROOTS.keys() & report.keys():
            report[_ROOTS[square]] = np.sqrt(np.maximum(report.pop(square), 0))
