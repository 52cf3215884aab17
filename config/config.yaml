# yaml-language-server: $schema=config.schema.json
# Paths start from this file's folder. data/README.md credits each file.
# every_method.yaml, beside this file, shows the other methods.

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

analyses:
  pump_watch: # is anything getting worse?
    method: monitor
    dataset: pumps
    group_by: [site]
  pump_life: # how long do they last at each site?
    method: pooled_life
    dataset: pumps
    group_by: [site]
    times: [730]
  pump_spares: # how many will fail next?
    method: forecast
    fit: pump_life
    horizons: [90]
  fan_life: # do they meet their requirements?
    method: life_fit
    dataset: fans
    models: [exponential, weibull, lognormal]
    times: [8000]
    require: # these requirements are made up
      - {quantity: quantile, at: 0.1, at_least: 1000}
      - {quantity: reliability, at: 8000, at_least: 0.7}
  motor_life: # how long do they last at each temperature?
    method: life_fit
    dataset: motors
    group_by: [celsius]
    models: [weibull, lognormal]
    times: [2000]
