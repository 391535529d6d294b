# Robust planning against timed outages, after Xiong et al. Every number here and in history.csv is made up.
# The history squeezes the four seasons into 48 days.
#
#   steadyhub plan site.yaml --method robust --out design
#   steadyhub reliability design/site.yaml --years 500
format: 1
name: Made-up park, planned against outages
timezone: UTC
currency: EUR

buses:
  power: {carrier: electricity}
  heat: {carrier: heat, surplus_price: 0}
  cold: {carrier: cooling, surplus_price: 0}
  gas: {carrier: gas}

devices:
  grid: {type: supply, bus: power, import_kw: 4000, import_price: price}
  gas_main: {type: supply, bus: gas, import_price: 0.045}
  chp:
    type: converter
    input: gas
    outputs: {power: 0.38, heat: 0.44}
    capacity_kw: 800
    running_cost: 0.012
    reliability: {failures_per_year: 5, repair_hours: 5}
    invest: {units: 3, cost: 1900000, lifetime_years: 20}
  boiler:
    type: converter
    input: gas
    outputs: {heat: 0.9}
    capacity_kw: 1500
    reliability: {failures_per_year: 3, repair_hours: 5}
    invest: {units: 4, cost: 300000, lifetime_years: 20}
  chiller:
    type: converter
    input: power
    outputs: {cold: 4.5}
    capacity_kw: 1400
    reliability: {failures_per_year: 3, repair_hours: 5}
    invest: {units: 4, cost: 420000, lifetime_years: 20}
  hot_tank:
    type: storage
    bus: heat
    c_rate: 0.25
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    invest: {max: 30000, cost: 60, lifetime_years: 25}
  cold_tank:
    type: storage
    bus: cold
    c_rate: 0.25
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    invest: {max: 30000, cost: 150, lifetime_years: 25}
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 10}
  heat_load: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 5}
  cold_load: {type: load, bus: cold, demand_kw: cold_kw, shed_price: 5}

uncertainty:
  series:
    heat_kw: {intervals: [{deviation: 0.05, budget: 4}]}
    cold_kw: {intervals: [{deviation: 0.05, budget: 4}]}
  outages: {devices: [chp, boiler, chiller], simultaneous: 1, duration: 6h, events: 1}

schedule:
  day_ahead: {step: 2h}

planning:
  history: history.csv
  discount_rate: 0.06
