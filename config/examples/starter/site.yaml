# yaml-language-server: $schema=site.schema.json
#
# A made-up workshop with a CHP unit, a boiler, a heat pump, rooftop PV, a battery and a hot-water tank.
# Change it into your own site, and run `steadyhub check site.yaml` after each change.
#
# Power is in kW, energy in kWh and prices per kWh. Fractions run from 0 to 1: write 0.93 for 93%.
# Where a key has a word for its value, such as buy_price, that is the name of a series from `feeds`.
format: 1
name: Example workshop
timezone: Europe/Berlin
currency: EUR

# Each bus balances in every step.
buses:
  power: {carrier: electricity}
  heat: {carrier: heat, surplus_price: 0}  # spare heat may be vented for free
  gas: {carrier: gas}

devices:
  grid:
    type: supply
    bus: power
    import_kw: 400
    import_price: buy_price
    export_kw: 150
    export_price: 0.06
    co2_kg_per_kwh: 0.35
  gas_main: {type: supply, bus: gas, import_price: 0.08, co2_kg_per_kwh: 0.2}
  pv: {type: renewable, bus: power, available_kw: pv_kw}

  chp:
    type: converter
    input: gas
    outputs: {power: 0.36, heat: 0.5}  # kW out per kW in
    capacity_kw: 150                   # of the first output, unless `rated_on` names another bus
    running_cost: 0.02
    commitment:                        # it is switched on and off
      min_load: 0.5
      start_cost: 8
      start_delay: 15min               # from the order to the first output; it then runs only when it is needed
  boiler: {type: converter, input: gas, outputs: {heat: 0.92}, capacity_kw: 300}
  heat_pump: {type: converter, input: power, outputs: {heat: 3.2}, capacity_kw: 160}

  battery:
    type: storage
    bus: power
    capacity_kwh: 200
    charge_kw: 100
    discharge_kw: 100
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.1
    initial_soc: 0.5
    end_soc: auto                      # each day ends at the level that suits the next
    throughput_cost: 0.01              # wear, per kWh in or out
  tank:
    type: storage
    bus: heat
    capacity_kwh: 400
    charge_kw: 150
    discharge_kw: 150
    charge_efficiency: 0.98
    discharge_efficiency: 0.98
    initial_soc: 0.5
    end_soc: auto

  # `shed_price` is what one kWh costs you if it is not served.
  power_load: {type: load, bus: power, demand_kw: power_kw, shed_price: 5}
  heat_load: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 2}

feeds:
  # Profiles repeat by local time, so this example works on any date.
  typical:
    type: profile
    series:
      buy_price:
        value: 0.16                    # where no rule applies
        rules:                         # the first that matches wins
          - {weekdays: mon-fri, hours: "17:00-20:00", value: 0.38}
          - {hours: "07:00-22:00", value: 0.26}
      power_kw:                        # 24 values from midnight
        value: [90, 85, 85, 85, 90, 110, 180, 260, 300, 310, 315, 310,
                280, 300, 305, 295, 270, 230, 190, 150, 125, 110, 100, 95]
        rules:
          - weekdays: sat-sun
            value: [85, 80, 80, 80, 80, 85, 95, 110, 130, 140, 145, 145,
                    140, 135, 130, 125, 120, 120, 115, 110, 100, 95, 90, 85]
      heat_kw:
        value: [170, 165, 165, 170, 200, 280, 360, 380, 350, 320, 300, 280,
                270, 265, 265, 275, 295, 310, 290, 255, 220, 195, 180, 175]
        rules:
          - months: may-sep
            value: [40, 40, 40, 40, 50, 80, 120, 130, 120, 110, 100, 100,
                    95, 95, 95, 95, 100, 100, 90, 70, 55, 45, 40, 40]
      pv_kw:
        value: [0, 0, 0, 0, 0, 0, 0, 0, 5, 25, 50, 65,
                70, 60, 40, 15, 0, 0, 0, 0, 0, 0, 0, 0]
        rules:
          - months: apr-sep
            value: [0, 0, 0, 0, 0, 0, 10, 35, 75, 120, 160, 185,
                    200, 200, 185, 155, 115, 70, 30, 8, 0, 0, 0, 0]

  # To use your own data, replace the profiles with files. CSV, Excel and JSON are read as you saved them.
  # forecast: {type: file, path: forecast.csv}  # a time column, and a column for each series
  # market:
  #   type: file
  #   path: prices.csv
  #   series:
  #     buy_price: {column: "Price [EUR/MWh]", scale: 0.001, offset: 0.12}

# The day-ahead plan gets through the worst combination of these.
uncertainty:
  series:
    power_kw: {intervals: [{deviation: 0.10, budget: 4}]}  # up to 4 hours are 10% off, up or down
    heat_kw: {intervals: [{deviation: 0.15, budget: 4}]}
    pv_kw: {intervals: [{deviation: 0.30, budget: 3}]}
  outages:
    devices: [boiler, heat_pump]
    simultaneous: 1                    # at most one of them is out

schedule:
  # `secure` minimises tomorrow's cost under the forecast, plus the load that the worst case would lose.
  day_ahead: {at: "18:00", step: 1h, objective: secure}
  # While the CHP unit waits, stores cover an outage and the errors that can build up before it runs.
  # `errors: set` covers a sudden jump to the largest errors too, and can cost much more.
  ride_through: {errors: persistent}
  intraday: {every: 15min, step: 15min, horizon: 4h}
  real_time: {every: 5min, step: 5min, horizon: 1h}
