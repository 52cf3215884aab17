# yaml-language-server: $schema=config.schema.json
# Paths start from this file's folder. data/README.md credits each file.
# An analysis for each method. To run it: relcore run config/every_method.yaml

datasets:
  pumps: # 1,825 pumps at four sites, with dates; these records are simulated
    kind: lifetimes
    path: ../data/simulated_pumps.csv
    as_of: '2024-12-31'
  fans: # 70 diesel generator fans, 12 failed
    kind: lifetimes
    path: ../data/fans.csv
    time_unit: hours
  motors: # insulation at four temperatures; nothing failed at 150 °C
    kind: lifetimes
    path: ../data/motor_insulation.csv
    time_unit: hours
  capacitors: # 64 glass capacitors, at two temperatures and four voltages
    kind: lifetimes
    path: ../data/capacitors.csv
    time_unit: hours
  cracks: # 167 turbine parts, inspected eight times
    kind: lifetimes
    path: ../data/turbine_cracks.csv
    time_unit: days
  wheels: # turbine wheels, each inspected once
    kind: counts
    path: ../data/turbine_wheels.csv
  valve_seats: # replacements on 41 diesel engines
    kind: events
    path: ../data/valve_seats.csv
    time_unit: days
  fatigue: # crack growth in 21 specimens
    kind: degradation
    path: ../data/fatigue_cracks.csv
    time_unit: megacycles
  missions: {kind: profiles, path: ../data/simulated_missions.csv}
  returns: {kind: counts, path: ../data/simulated_returns.csv, time_unit: hours}

analyses:
  pump_watch: # is anything getting worse?
    method: monitor
    dataset: pumps
    group_by: [site]
  pump_life:
    method: pooled_life
    dataset: pumps
    group_by: [site]
    times: [730]
  pump_spares: # how many will fail next?
    method: forecast
    fit: pump_life
    horizons: [90]
  fan_life:
    method: life_fit
    dataset: fans
    models: [exponential, weibull, lognormal]
    times: [8000]
    require: # this example's requirements and costs are made up
      - {quantity: quantile, at: 0.1, at_least: 1000}
      - {quantity: reliability, at: 8000, at_least: 0.7}
  fan_spares:
    method: forecast
    fit: fan_life
    horizons: [2000, 8000]
  fan_profile: # with few failures, profile bounds are safer than Wald's
    method: life_fit
    dataset: fans
    models: [weibull]
    interval: profile
    times: [8000]
  motor_life:
    method: life_fit
    dataset: motors
    group_by: [celsius]
    models: [weibull, lognormal]
    times: [2000]
  crack_onset:
    method: life_fit
    dataset: cracks
    models: [weibull, lognormal, weibull3, limited_weibull]
    times: [365]
  young_wheels: # none of the 39 wheels inspected at 400 hours had cracked
    method: zero_failure
    dataset: wheels
    where: {hours: 400}
  motors_at_130:
    method: accelerated_life
    dataset: motors
    models: [weibull, lognormal]
    stresses: {celsius: arrhenius}
    use: {celsius: 130}
    times: [20000]
  capacitor_heat: # does 10 °C more shorten their life?
    method: compare
    dataset: capacitors
    by: celsius
    quantiles: [0.1]
  capacitor_drivers: # what drives their failures?
    method: regression
    dataset: capacitors
    models: [cox]
    covariates: [volts, celsius]
    categorical: [celsius]
  motor_renewal:
    method: replacement
    fit: motor_life
    model: weibull
    planned_cost: 1
    failure_cost: 5
  seat_replacements:
    method: repair_fit
    dataset: valve_seats
    models: [poisson, power_law, kijima1, mean_cumulative]
    times: [600]
  crack_growth:
    method: degradation
    dataset: fatigue
    trend: exponential
    threshold: 1.7777 # 1.6 inches, from a notch of 0.9
    quantiles: [0.5]
    times: [0.12]
  simulated_circuits: # these returns are simulated
    method: handbook_calibration
    dataset: returns
    profiles: missions
    models: [fides_ic]
  fans_with_prior: # the priors are made up, for illustration
    method: bayes_weibull
    dataset: fans
    prior:
      scale: {interval: [10000, 40000], confidence: 0.8}
      shape: {interval: [1.05, 2], confidence: 0.8}
    times: [8000]
  cooling: # a made-up unit that needs its power and two of three fans
    method: system
    blocks: {fan: {fit: fan_life, model: weibull}, power: {rate: 0.000002}}
    structure: {series: [power, {at_least: 2, of: fan, copies: 3}]}
    times: [5000]
    quantiles: [0.1]
  standby_tests: # needs no data
    method: demonstration
    plan: predictive
    target: 0.95
    time_unit: hours
    tasks:
      start: {demands: 4}
      run: {mission_time: 100, test_cost: 0.02}
