"""Made-up tiny sites with all that makes bounds hard: negative prices, costly surplus, shed load, a swap station."""

import numpy as np

from config.uncertainty import Uncertainty
from tests.support import make_conditions, make_site

STEPS = 3


def random_case(seed, steps=STEPS):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def between(low, high):
        return int(random.integers(low, high))

    def store(bus):
        return {
            "type": "storage",
            "bus": bus,
            "capacity_kwh": between(20, 80),
            "charge_kw": between(20, 50),
            "discharge_kw": between(20, 50),
            "charge_efficiency": pick(0.8, 0.95),
            "discharge_efficiency": pick(0.8, 1),
            "min_soc": 0.1,
            "initial_soc": pick(0.2, 0.5, 0.9),
            "throughput_cost": pick(0, 0.01),
            "self_discharge_per_hour": pick(0, 0, 0.05),
            "max_cycles_per_day": pick(None, None, 0.4),
        }

    boiler = {"type": "converter", "input": "gas", "outputs": {"heat": 0.9}, "capacity_kw": between(20, 60)}
    devices = {
        "grid": {
            "type": "supply",
            "bus": "power",
            "import_kw": between(50, 130),
            "import_price": "price",
            "export_kw": pick(0, 30),
            "export_price": pick(0.02, 0.15),
            "co2_kg_per_kwh": 0.3,
            "peak_charge": pick(None, None, {"price_per_kw": 0.5, "peak_so_far_kw": 40}),
        },
        "gas_main": {"type": "supply", "bus": "gas", "import_price": 0.05, "co2_kg_per_kwh": 0.2},
        "chp": {
            "type": "converter",
            "input": "gas",
            "outputs": {"power": 0.35, "heat": 0.45},
            "capacity_kw": between(50, 100),
            "ramp_kw_per_hour": pick(None, None, 15),
            "commitment": {"min_load": pick(0.4, 0.8), "start_cost": between(0, 12), "initially_on": pick(True, False)},
        },
        "boiler": boiler,
        "boiler_2": boiler,
        "heat_pump": {"type": "converter", "input": "power", "outputs": {"heat": 3}, "capacity_kw": between(0, 40)},
        "wind": {"type": "renewable", "bus": "power", "available_kw": "wind_kw"},
        "battery": store("power"),
        "tank": store("heat"),
        "power_load": {"type": "load", "bus": "power", "demand_kw": "power_kw", "shed_price": 2},
        "heat_load": {"type": "load", "bus": "heat", "demand_kw": "heat_kw", "shed_price": 1},
    }
    if seed % 2:
        devices["station"] = {
            "type": "swap_station",
            "bus": "power",
            "initial_batteries": [between(0, 6) for _ in range(3)],
            "band_time": "1h",
            "chargers": between(2, 7),
            "charge_kw": 5,
            "discharge_kw": 4.5,
            "swaps_per_hour": "swaps",
            "missed_swap_price": 15,
            "priority": pick("tie_break", "strict"),
        }

    def errors(name):
        first = pick({"deviation": 0.3}, {"deviation": 1.0}, {"deviation_up": 0.1, "deviation_down": 0.5})
        first = pick(first, {"deviation_kw": {"price": 0.2, "swaps": 2}.get(name, 25)})
        shape = pick([1], [2], [1, 1])
        intervals = [{**(first if n == 0 else {"deviation": 0.1}), "budget": budget} for n, budget in enumerate(shape)]
        return {"balanced": sum(shape) == 2 and pick(True, True, False), "intervals": intervals}

    names = random.choice(["power_kw", "heat_kw", "wind_kw", "price", *["swaps"] * (seed % 2)], 2, replace=False)
    failing = [str(name) for name in random.choice(["grid", "chp", "battery", "heat_pump", "wind"], 1)]
    timing = pick({}, {}, {"simultaneous": 2}, {"duration": "2h", "events": 1})
    uncertainty = {
        "series": {str(names[0]): errors(names[0]), str(names[1]): {"intervals": errors(names[1])["intervals"][:1]}},
        "outages": {"devices": [*failing, *pick([], ["boiler"], ["boiler", "boiler_2"])], **timing},
    }
    uncertainty["series"][str(names[1])]["intervals"][0]["budget"] = 1
    buses = {
        "power": {"carrier": "electricity"},
        "heat": {"carrier": "heat", "surplus_price": pick(0, 1.5, 1.5)},
        "gas": {"carrier": "gas"},
    }
    carbon = pick({}, {}, {"price_per_kg": 0.05, "cap_kg_per_day": between(80, 200)})
    series = {
        "power_kw": random.integers(30, 120, steps),
        "heat_kw": random.integers(20, 100, steps),
        "wind_kw": random.choice([0, 15, 60], steps),
        "price": random.choice([-0.2, -0.05, 0.1, 0.25, 0.4], steps),
        "swaps": random.integers(0, 4, steps),
    }
    return make_site(devices, buses, uncertainty=uncertainty, carbon=carbon), make_conditions(steps, series)


def wide_case(seed):
    """Four steps, in which errors as large as the demand fill and empty the stores. One device may fail."""
    site, conditions = random_case(seed + 7000, steps=4)
    random = np.random.default_rng(seed)
    first, second = random.permutation(["power_kw", "heat_kw"])
    second = random.choice([second, second, "wind_kw", "price", *["swaps"] * (seed % 2)])
    large = {"deviation_up": random.choice([0.3, 1]), "deviation_down": random.choice([0.4, 1]), "budget": 1}
    intervals = [large, {"deviation_kw": int(random.integers(10, 50)), "budget": 1}]
    series = {
        str(first): {"intervals": intervals, "balanced": bool(random.random() < 0.25)},
        str(second): {"intervals": [{"deviation": random.choice([0.5, 1.0]), "budget": 1}]},
    }
    outages = {"devices": site.uncertainty.outages.devices[:1]}
    return site.model_copy(update={"uncertainty": Uncertainty(series=series, outages=outages)}), conditions
