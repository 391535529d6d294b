# Two energy hubs between the IEEE 33-bus feeder and a 10-node heat network, after Cao et al.
# The layout of a hub is the paper's. Every figure below, and history.csv, is made up.
#   steadyhub plan site.yaml --method expected
#   steadyhub plan site.yaml --method kl --radius 0.0123
#   steadyhub plan site.yaml --method cvar --alpha 0.99 --weight 1     (the worst of the 100 days)
format: 1
name: Hubs between a feeder and a heat network
timezone: UTC
currency: USD

buses:
  gas: {carrier: gas}
  heat_1: &node {carrier: heat, temperature: {supply_min_c: 70, supply_max_c: 110, return_min_c: 35}}
  heat_2: *node
  heat_3: *node
  heat_4: *node
  heat_5: *node
  heat_6: *node
  heat_7: *node
  heat_8: *node
  heat_9: *node
  heat_10: *node

devices:
  grid: {type: supply, bus: bus_0, import_kw: 3500, import_price: price}
  gas_main: {type: supply, bus: gas, import_price: 0.04}
  wind_24: {type: renewable, bus: bus_24, available_kw: wind, capacity_kw: 800}
  wind_29: {type: renewable, bus: bus_29, available_kw: wind, capacity_kw: 800}

  chp_a: &chp
    type: converter
    input: gas
    outputs: {bus_13: 0.35, heat_1: 0.45}
    invest: {max: 3000, cost: 1200, lifetime_years: 10}
  heat_pump_a: &heat_pump
    type: converter
    input: bus_13
    outputs: {heat_1: 3}
    invest: {max: 3000, cost: 450, lifetime_years: 10}
  battery_a: &battery
    type: storage
    bus: bus_13
    c_rate: 0.5
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    invest: {max: 6000, cost: 200, lifetime_years: 10}
  tank_a: &tank
    type: storage
    bus: heat_1
    c_rate: 0.25
    charge_efficiency: 0.98
    discharge_efficiency: 0.98
    self_discharge_per_hour: 0.005
    invest: {max: 12000, cost: 30, lifetime_years: 10}
  chp_b: {<<: *chp, outputs: {bus_30: 0.35, heat_10: 0.45}}
  heat_pump_b: {<<: *heat_pump, input: bus_30, outputs: {heat_10: 3}}
  battery_b: {<<: *battery, bus: bus_30}
  tank_b: {<<: *tank, bus: heat_10}

  pipe_1_2: {type: heat_pipe, from: heat_1, to: heat_2, flow_kg_per_s: 8, length_m: 600, loss_w_per_m_k: 0.2}
  pipe_2_3: {type: heat_pipe, from: heat_2, to: heat_3, flow_kg_per_s: 3, length_m: 400, loss_w_per_m_k: 0.15}
  pipe_2_4: {type: heat_pipe, from: heat_2, to: heat_4, flow_kg_per_s: 5, length_m: 500, loss_w_per_m_k: 0.2}
  pipe_4_5: {type: heat_pipe, from: heat_4, to: heat_5, flow_kg_per_s: 2, length_m: 400, loss_w_per_m_k: 0.15}
  pipe_10_9: {type: heat_pipe, from: heat_10, to: heat_9, flow_kg_per_s: 8, length_m: 600, loss_w_per_m_k: 0.2}
  pipe_9_8: {type: heat_pipe, from: heat_9, to: heat_8, flow_kg_per_s: 3, length_m: 400, loss_w_per_m_k: 0.15}
  pipe_9_7: {type: heat_pipe, from: heat_9, to: heat_7, flow_kg_per_s: 5, length_m: 500, loss_w_per_m_k: 0.2}
  pipe_7_6: {type: heat_pipe, from: heat_7, to: heat_6, flow_kg_per_s: 4, length_m: 300, loss_w_per_m_k: 0.15}
  pipe_6_5: {type: heat_pipe, from: heat_6, to: heat_5, flow_kg_per_s: 2, length_m: 400, loss_w_per_m_k: 0.15}
  heat_load_3: {type: load, bus: heat_3, demand_kw: heat, peak_kw: 600, shed_price: 3}
  heat_load_4: {type: load, bus: heat_4, demand_kw: heat, peak_kw: 600, shed_price: 3}
  heat_load_5: {type: load, bus: heat_5, demand_kw: heat, peak_kw: 800, shed_price: 3}
  heat_load_6: {type: load, bus: heat_6, demand_kw: heat, peak_kw: 400, shed_price: 3}
  heat_load_7: {type: load, bus: heat_7, demand_kw: heat, peak_kw: 200, shed_price: 3}
  heat_load_8: {type: load, bus: heat_8, demand_kw: heat, peak_kw: 600, shed_price: 3}

feeds:
  history: {type: file, path: history.csv}

planning:
  history: history.csv
  discount_rate: 0.05
