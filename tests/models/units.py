"""The same site in other words: with all sizes or all prices multiplied, or with its devices renamed."""

import numpy as np

from config.site import Site

# Factors on sizes and on prices.
UNITS = ((0.01, 0.1), (100_000, 30_000), (100_000, 0.1), (0.01, 30_000))

# Per key, the powers of the size and of the price that it grows with.
SIZE, PRICE, MONEY = (1, 0), (0, 1), (1, 1)
GROWTH = {
    **dict.fromkeys(("import_kw", "export_kw", "connection_kw", "capacity_kw", "capacity_kwh", "peak_kw"), SIZE),
    **dict.fromkeys(("charge_kw", "discharge_kw", "available_kw", "demand_kw", "ramp_kw_per_hour"), SIZE),
    **dict.fromkeys(("peak_so_far_kw", "cap_kg_per_day", "max_kw", "base", "capacity_kva", "supply_kvar"), SIZE),
    **dict.fromkeys(("weymouth_kw_per_bar", "flow_kg_per_s", "loss_w_per_m_k", "absorb_kvar"), SIZE),
    **dict.fromkeys(("import_price", "export_price", "running_cost", "throughput_cost", "shed_price"), PRICE),
    **dict.fromkeys(("surplus_price", "violation_price", "price_per_kw", "price_per_kg", "power_cost"), PRICE),
    **dict.fromkeys(("start_cost", "missed_swap_price", "budget"), MONEY),
    "nominal_kv": (0.5, 0),
}


def in_units(site, size=1.0, price=1.0):
    """The site, and the factor on each of its series. No renewable or load may be rated per unit, unless by `max`."""
    factors = dict.fromkeys(site.series_uses, 1.0)

    def scaled(section, growth):
        section = dict(section)
        if invest := section.get("invest"):
            costs = dict.fromkeys(("cost", "fixed_cost"), MONEY if "units" in invest else PRICE)
            section["invest"] = scaled(invest, GROWTH | costs | {"max": SIZE})
            growth = growth | {"available_kw": SIZE if "units" in invest else (0, 0)}
        for key, value in section.items():
            if isinstance(value, dict) and key != "invest":
                section[key] = scaled(value, GROWTH)
            elif key in growth:
                factor = size ** growth[key][0] * price ** growth[key][1]
                if isinstance(value, str):
                    factors[value] = factor
                else:
                    section[key] = value * factor
        return section

    data = site.model_dump(by_alias=True, exclude_none=True, exclude={"schedule", "daemon"})
    uncertainty = data.pop("uncertainty")
    data = scaled(data, GROWTH)
    for name, errors in uncertainty["series"].items():
        for interval in errors["intervals"]:
            interval |= {key: value * factors[name] for key, value in interval.items() if key.endswith("_kw")}
    return Site.model_validate(data | {"uncertainty": uncertainty}), factors


def times(series, factors):
    return {name: values * factors.get(name, 1.0) for name, values in series.items()}


def with_other_names(site, seed):
    """The site with its devices and buses in another order, and each device under another's name. Also those names."""
    random = np.random.default_rng(seed)
    data = site.model_dump(by_alias=True, exclude_none=True, exclude={"schedule", "daemon"})
    names = dict(zip(site.devices, random.permutation(list(site.devices)).tolist(), strict=True))
    data["devices"] = {names[name]: data["devices"][name] for name in random.permutation(list(names)).tolist()}
    data["buses"] = dict(reversed(data["buses"].items()))
    if outages := data["uncertainty"].get("outages"):
        outages["devices"] = [names[name] for name in outages["devices"]]
    if planning := data.get("planning"):
        planning["at_most_one_of"] = [[names[name] for name in group] for group in planning["at_most_one_of"]]
    return Site.model_validate(data), names
