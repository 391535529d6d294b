"""A CVaR planning problem in PyPSA, as an independent reference. benchmarks/planning.py runs it.

It imports nothing of Steadyhub, so that it can run in an environment of its own. It knows only the keys that the
campus case uses. Usage: planning_pypsa.py PROBLEM.json RESULT.json
"""

import json
import sys
from pathlib import Path

import pandas as pd
import pypsa


def build(problem: dict) -> pypsa.Network:
    site, series = problem["site"], problem["series"]
    network, rate, varying = pypsa.Network(), site["planning"]["discount_rate"], []
    days = next(iter(series.values()))
    network.set_snapshots(range(len(days[0])))
    network.snapshot_weightings["objective"] = 365.0
    for name, bus in site["buses"].items():
        network.add("Bus", name)
        if bus.get("surplus_price") == 0:
            network.add("Generator", f"vent {name}", bus=name, p_nom=1e7, p_min_pu=-1, p_max_pu=0)
    for name, device in site["devices"].items():
        if invest := device.get("invest"):
            yearly = invest["cost"] * rate / (1 - (1 + rate) ** -invest["lifetime_years"])
        if device["type"] == "supply":
            price = device["import_price"]
            constant = 0 if isinstance(price, str) else price
            network.add(
                "Generator", name, bus=device["bus"], p_nom=device.get("import_kw", 1e7), marginal_cost=constant
            )
            varying += [("generators", "marginal_cost", name, price, 1)] * isinstance(price, str)
        elif device["type"] == "load":
            network.add("Load", name, bus=device["bus"])
            network.add("Generator", f"shed {name}", bus=device["bus"], p_nom=1e6, marginal_cost=device["shed_price"])
            varying.append(("loads", "p_set", name, device["demand_kw"], 1))
            varying.append(("generators", "p_max_pu", f"shed {name}", device["demand_kw"], 1e-6))
        elif device["type"] == "converter":
            (bus, ratio), *others = device["outputs"].items()
            module = device["capacity_kw"] / ratio
            keys = {"bus2": others[0][0], "efficiency2": others[0][1]} if others else {}
            keys |= {"p_nom_mod": module, "p_nom_max": module * invest["units"], "capital_cost": yearly / module}
            keys |= {"efficiency": ratio, "marginal_cost": device.get("running_cost", 0) * ratio}
            network.add("Link", name, bus0=device["input"], bus1=bus, p_nom_extendable=True, **keys)
        else:
            hours = 1 / device["c_rate"]
            keys = {"max_hours": hours, "p_nom_max": invest["max"] / hours, "capital_cost": yearly * hours}
            keys |= {
                "efficiency_store": device["charge_efficiency"],
                "efficiency_dispatch": device["discharge_efficiency"],
            }
            network.add(
                "StorageUnit", name, bus=device["bus"], p_nom_extendable=True, cyclic_state_of_charge=True, **keys
            )
    scenarios = [f"day {number}" for number in range(len(days))]
    network.set_scenarios(dict.fromkeys(scenarios, 1 / len(days)))
    tables: dict[tuple[str, str], dict] = {}
    for component, key, name, source, scale in varying:
        columns = {(day, name): [scale * x for x in row] for day, row in zip(scenarios, series[source], strict=True)}
        tables.setdefault((component, key), {}).update(columns)
    for (component, key), columns in tables.items():
        table = pd.DataFrame(columns, index=network.snapshots).rename_axis(columns=["scenario", "name"])
        network.components[component].dynamic[key] = table
    network.set_risk_preference(alpha=problem["alpha"], omega=problem["weight"])
    return network


if __name__ == "__main__":
    problem = json.loads(Path(sys.argv[1]).read_text())
    network = build(problem)
    network.optimize(solver_name="highs", io_api="direct", solver_options={"mip_rel_gap": problem["gap"]})
    Path(sys.argv[2]).write_text(json.dumps({"upper_bound": network.objective, "version": pypsa.__version__}))
