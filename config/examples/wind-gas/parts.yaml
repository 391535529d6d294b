# Wind expansion on the IEEE 24-bus system and a 7-node gas network, after Nan et al. 2023.
# From the paper: the sizes, costs and emission factors of generators and wells, the gas demands, the compressor's
# ratios, the price of wind, the ranges of load and gas price, and the carbon cap.
# Made up: where everything stands, the pipes' constants, pressures, efficiencies, the wind error and history.csv.
# Both wells follow one price, the mean of the paper's two.
#   steadyhub plan site.yaml --method robust
format: 1
name: Wind expansion under a carbon cap
timezone: UTC
currency: USD

buses:
  gas_1: {carrier: gas, pressure: {min_bar: 35, max_bar: 70}}
  gas_2: {carrier: gas, pressure: {min_bar: 35, max_bar: 70}}
  gas_3: {carrier: gas, pressure: {min_bar: 35, max_bar: 70}}
  gas_4: {carrier: gas, pressure: {min_bar: 25, max_bar: 50}}
  gas_5: {carrier: gas, pressure: {min_bar: 35, max_bar: 70}}
  gas_6: {carrier: gas, pressure: {min_bar: 35, max_bar: 70}}
  gas_7: {carrier: gas, pressure: {min_bar: 25, max_bar: 50}}

devices:
  coal_2: {type: supply, bus: bus_2, import_kw: 350000, import_price: 0.030, co2_kg_per_kwh: 1.31}
  coal_13: {type: supply, bus: bus_13, import_kw: 750000, import_price: 0.031, co2_kg_per_kwh: 1.25}
  coal_15: {type: supply, bus: bus_15, import_kw: 500000, import_price: 0.030, co2_kg_per_kwh: 1.31}
  coal_21: {type: supply, bus: bus_21, import_kw: 600000, import_price: 0.031, co2_kg_per_kwh: 1.25}
  coal_23: {type: supply, bus: bus_23, import_kw: 600000, import_price: 0.030, co2_kg_per_kwh: 1.31}
  turbine_7: {type: converter, input: gas_1, outputs: {bus_7: 0.45}, capacity_kw: 150000}
  turbine_18: {type: converter, input: gas_3, outputs: {bus_18: 0.45}, capacity_kw: 150000}
  power_to_gas: {type: converter, input: bus_22, outputs: {gas_5: 0.6}, rated_on: bus_22, capacity_kw: 150000}
  wind_1: &wind
    type: renewable
    bus: bus_1
    available_kw: wind
    running_cost: 0.01
    invest: {max: 500000, cost: 839.5, lifetime_years: 20}  # 115 a MW and day
  wind_16: {<<: *wind, bus: bus_16}
  wind_22: {<<: *wind, bus: bus_22}

  well_6: {type: supply, bus: gas_6, import_kw: 440000, import_price: gas_price, co2_kg_per_kwh: 0.283}
  well_7: {type: supply, bus: gas_7, import_kw: 586000, import_price: gas_price, co2_kg_per_kwh: 0.283}
  pipe_2_1: {type: pipe, from: gas_2, to: gas_1, weymouth_kw_per_bar: 15000, capacity_kw: 630000, two_way: false}
  pipe_5_2: {type: pipe, from: gas_5, to: gas_2, weymouth_kw_per_bar: 12000, capacity_kw: 440000, segments: 2}
  pipe_6_5: {type: pipe, from: gas_6, to: gas_5, weymouth_kw_per_bar: 14000, capacity_kw: 440000, two_way: false}
  pipe_5_3: {type: pipe, from: gas_5, to: gas_3, weymouth_kw_per_bar: 9000, capacity_kw: 450000, two_way: false}
  pipe_7_4: {type: pipe, from: gas_7, to: gas_4, weymouth_kw_per_bar: 22000, capacity_kw: 586000, two_way: false}
  compressor: {type: compressor, from: gas_4, to: gas_2, min_ratio: 1.1, max_ratio: 1.5, capacity_kw: 586000}
  gas_load_1: {type: load, bus: gas_1, demand_kw: gas_load, peak_kw: 293000, shed_price: 1}
  gas_load_2: {type: load, bus: gas_2, demand_kw: gas_load, peak_kw: 205000, shed_price: 1}
  gas_load_3: {type: load, bus: gas_3, demand_kw: gas_load, peak_kw: 117000, shed_price: 1}

feeds:
  history: {type: file, path: history.csv}

uncertainty:
  series:
    load: {intervals: [{deviation: 0.2, budget: 4}]}
    wind: {intervals: [{deviation: 0.2, budget: 6}]}
    gas_price: {intervals: [{deviation_up: 1.2, deviation_down: 0.5, budget: 4}]}

schedule:
  day_ahead: {step: 3h}  # the paper has hourly steps, and budgets three times these

planning:
  history: history.csv
  discount_rate: 0
  co2_cap_kg_per_year: {base: 19167245000, gdp_growth: 0.07, intensity_cut: 0.19, target_years: 5}  # 52,513 t a day
