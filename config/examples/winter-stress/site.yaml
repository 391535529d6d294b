# yaml-language-server: $schema=site.schema.json
#
# MADE UP: a small town's heating plant in ten days of hard frost. No value here or in the CSV files was measured.
# It is a stress test, with failures far more often than a real plant has them. In this folder, run:
#
#   steadyhub backtest site.yaml --actual actual.csv --outages outages.csv --from 2027-01-18 --to 2027-01-27 --hourly
format: 1
name: Winter stress (made up)
timezone: Europe/Helsinki
currency: EUR

buses:
  power: {carrier: electricity}
  heat: {carrier: heat, surplus_price: 0.01}
  gas: {carrier: gas}

# Any two of the three sources of heat can carry the spell's load, but one of them takes two hours to start.
devices:
  grid: {type: supply, bus: power, import_kw: 3200, import_price: buy_price, export_kw: 1500, export_price: 0.05}
  gas_main: {type: supply, bus: gas, import_price: 0.085}
  wind: {type: renewable, bus: power, available_kw: wind_kw}
  boiler:
    type: converter
    input: gas
    outputs: {heat: 0.92}
    capacity_kw: 3000
    reliability: &in_the_frost {failures_per_year: 110, repair_hours: 6}  # outages.csv is drawn from this
  heat_pump: {type: converter, input: power, outputs: {heat: 2.9}, capacity_kw: 2400, reliability: *in_the_frost}
  chp:
    type: converter
    input: gas
    outputs: {power: 0.38, heat: 0.48}
    capacity_kw: 2000
    running_cost: 0.015
    commitment: {min_load: 0.5, start_cost: 60, start_delay: 2h}
    reliability: *in_the_frost
  tank:
    type: storage
    bus: heat
    capacity_kwh: 4000
    charge_kw: 2000
    discharge_kw: 2000
    charge_efficiency: 0.98
    discharge_efficiency: 0.98
    min_soc: 0.05
    initial_soc: 0.5
    end_soc: auto
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 5}
  heat_load: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 2}

feeds:
  forecast:
    type: file
    path: forecast.csv
    persistence: {wind_kw: 4.5h, power_kw: 4h, heat_kw: 11h}

# The set and the persistence are what `calibrate` fits, at 90%, to the six weeks before: 2026-12-07 to 2027-01-17.
uncertainty:
  series:
    wind_kw:
      intervals:
        - {budget: 3, deviation_up: 0.638, deviation_down: 0.766, deviation_up_kw: 261.0, deviation_down_kw: 151.0}
        - {budget: 6, deviation_up: 0.395, deviation_down: 0.475, deviation_up_kw: 162.0, deviation_down_kw: 93.3}
        - {budget: 15, deviation_up: 0.195, deviation_down: 0.234, deviation_up_kw: 79.4, deviation_down_kw: 45.9}
    power_kw:
      intervals:
        - {budget: 3, deviation_up: 0.131, deviation_down: 0.131, deviation_up_kw: 9.01, deviation_down_kw: 19.2}
        - {budget: 6, deviation_up: 0.0919, deviation_down: 0.092, deviation_up_kw: 6.36, deviation_down_kw: 13.6}
        - {budget: 15, deviation_up: 0.043, deviation_down: 0.043, deviation_up_kw: 2.98, deviation_down_kw: 6.33}
    heat_kw:
      intervals:
        - {budget: 3, deviation_up: 0.131, deviation_down: 0.0421, deviation_up_kw: 151.0, deviation_down_kw: 388.0}
        - {budget: 6, deviation_up: 0.103, deviation_down: 0.0329, deviation_up_kw: 118.0, deviation_down_kw: 303.0}
        - {budget: 15, deviation_up: 0.0564, deviation_down: 0.0182, deviation_up_kw: 64.9, deviation_down_kw: 167.0}
  outages:
    devices: [boiler, heat_pump, chp]
    simultaneous: 1

schedule:
  day_ahead: {at: "15:00", step: 1h, objective: secure}
