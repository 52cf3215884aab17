"""Check the Bayesian Weibull by simulation-based calibration: `python benchmarks/calibration.py`.

Parameters are drawn from the priors, and data from the parameters. If the posterior is right, a
credible bound at any level then lies above the truth in just that share of the draws.
"""

import pandas as pd
from scipy import stats

import relcore
from relcore.models.life.catalogue import life_models
from relcore.models.life.simulate import Watch, simulate

DRAWS = 1000
PRIOR = {"scale": {"a": 100, "b": 1.5}, "shape": {"alpha": 2, "beta": 2.5}}
CASES = {
    "8 units, censored": (8, Watch(end=80)),
    "40 units, inspected, late entry": (40, Watch(end=150, inspect_every=25, entry_up_to=20)),
}

print(
    "| data | parameter | below the 5% bound | below the median "
    "| below the 95% bound | largest stored error |"
)
print("|---" * 6 + "|")
alarms = {}
for title, (size, watch) in CASES.items():
    truth = {
        "shape": stats.betaprime(2, 2.5, 1).rvs(DRAWS, 1),
        "scale": stats.invweibull(1.5, scale=100).rvs(DRAWS, 2),
    }
    frames = [
        pd.DataFrame(simulate(life_models()["weibull"], values, size, watch, draw)).assign(
            draw=draw
        )
        for draw, values in enumerate(zip(*truth.values(), strict=True))
    ]
    options = {"prior": PRIOR, "group_by": "draw", "confidence": 0.9, "times": [], "quantiles": []}
    rows = relcore.analyse(pd.concat(frames), method="bayes_weibull", **options).estimates.query(
        "model == 'posterior'"
    )
    error = rows.value[rows.quantity == "quadrature_error"].max()
    for name, true in truth.items():
        own, median = rows[rows.quantity == name], rows.value[rows.quantity == f"{name}_median"]
        shares = [
            f"{100 * (true < bound).mean():.1f}%"
            for bound in (own.lower_bound, median, own.upper_bound)
        ]
        print(f"| {title} | {name} | {' | '.join(shares)} | {error:.0e} |", flush=True)
    alarms[title] = f"{100 * (rows.value[rows.quantity == 'conflict_p_value'] < 0.01).mean():.1f}%"
print("False alarms of conflict:", alarms)
