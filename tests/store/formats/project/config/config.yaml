datasets:
  pumps: {kind: lifetimes, path: ../data/pumps.csv, time_unit: hours}
analyses:
  pump_life: {method: life_fit, dataset: pumps, group_by: [site], models: [weibull], times: [100]}
