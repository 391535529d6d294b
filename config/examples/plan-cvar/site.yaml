# Planning for the mean day and the dearest days, after Xuan et al. Every number here and in history.csv is made up.
#
#   steadyhub plan site.yaml --method cvar --alpha 0.95 --weight 0.5 --out design
format: 1
name: Made-up park, planned for risk
timezone: UTC
currency: EUR

buses:
  power: {carrier: electricity}
  heat: {carrier: heat, surplus_price: 0}
  cold: {carrier: cooling, surplus_price: 0}
  gas: {carrier: gas}

devices:
  gas_main: {type: supply, bus: gas, import_price: 0.045, co2_kg_per_kwh: 0.2}
  # Two catalogues: one transformer must be chosen, and one CHP unit may be.
  transformer_small:
    {type: supply, bus: power, import_kw: 2000, import_price: price, co2_kg_per_kwh: 0.4,
     invest: {units: 1, cost: 250000, lifetime_years: 30}}
  transformer_large:
    {type: supply, bus: power, import_kw: 3500, import_price: price, co2_kg_per_kwh: 0.4,
     invest: {units: 1, cost: 600000, lifetime_years: 30}}
  chp_small:
    {type: converter, input: gas, outputs: {power: 0.36, heat: 0.46}, capacity_kw: 600, running_cost: 0.014,
     invest: {units: 1, cost: 900000, fixed_cost: 15000, lifetime_years: 20}}
  chp_large:
    {type: converter, input: gas, outputs: {power: 0.40, heat: 0.43}, capacity_kw: 1200, running_cost: 0.012,
     invest: {units: 1, cost: 1600000, fixed_cost: 25000, lifetime_years: 20}}
  boiler:
    type: converter
    input: gas
    outputs: {heat: 0.9}
    reliability: {failures_per_year: 2, repair_hours: 8}
    invest: {max: 6000, cost: 200, lifetime_years: 20}
  chiller:
    type: converter
    input: power
    outputs: {cold: 4.5}
    reliability: {failures_per_year: 2, repair_hours: 8}
    invest: {max: 6000, cost: 300, lifetime_years: 20}
  # The series `wind` and `pv` are kW per kW installed.
  turbine: {type: renewable, bus: power, available_kw: wind, capacity_kw: 800, invest: {units: 4, cost: 1900000, lifetime_years: 20}}
  solar: {type: renewable, bus: power, available_kw: pv, invest: {max: 4000, cost: 1100, lifetime_years: 25}}
  battery:
    type: storage
    bus: power
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    invest: {max: 10000, cost: 240, power_cost: 180, lifetime_years: 15}
  cold_tank:
    type: storage
    bus: cold
    c_rate: 0.25
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    invest: {max: 20000, cost: 45, lifetime_years: 25}
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 1}
  heat_load: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 0.4}
  cold_load: {type: load, bus: cold, demand_kw: cold_kw, shed_price: 0.4}

schedule:
  day_ahead: {step: 3h}

planning:
  history: history.csv
  discount_rate: 0.06
  budget: 12000000
  at_least_one_of: [[transformer_small, transformer_large]]
  at_most_one_of: [[transformer_small, transformer_large], [chp_small, chp_large]]
  renewable_share: {max: 0.45}
