# Planning when the history may be unrepresentative, after Cao et al., on one bus a carrier.
# Every number here and in the two CSV files is made up. The history squeezes the four seasons into 100 days.
#
#   steadyhub plan site.yaml --method kl --confidence 0.95 --samples 5000
format: 1
name: Made-up hub, planned for doubt
timezone: UTC
currency: EUR

buses:
  power: {carrier: electricity}
  heat: {carrier: heat, surplus_price: 0}
  gas: {carrier: gas}

devices:
  grid: {type: supply, bus: power, import_kw: 2200, import_price: price}
  gas_main: {type: supply, bus: gas, import_price: 0.06}
  wind_farm: {type: renewable, bus: power, available_kw: wind, capacity_kw: 2000}
  chp:
    type: converter
    input: gas
    outputs: {power: 0.38, heat: 0.44}
    running_cost: 0.012
    invest: {max: 4000, cost: 1400, lifetime_years: 20}
  heat_pump: {type: converter, input: power, outputs: {heat: 3}, invest: {max: 5000, cost: 700, lifetime_years: 20}}
  battery:
    type: storage
    bus: power
    c_rate: 0.25
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    invest: {max: 10000, cost: 330, lifetime_years: 15}
  hot_tank:
    type: storage
    bus: heat
    c_rate: 0.25
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    invest: {max: 30000, cost: 30, lifetime_years: 25}
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 1}
  heat_load: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 0.4}

schedule:
  day_ahead: {step: 3h}

planning:
  history: history.csv
  discount_rate: 0.06
  # Cold, still days. At most one in twenty of them may shed load.
  extreme_days: {risk: 0.05, history: extreme-days.csv}
