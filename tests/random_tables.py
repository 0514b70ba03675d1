"""Seeded tables of any size and family, with any options of `fit`. They are simulated."""

import numpy as np
import pandas as pd

import crossover_pgee as cp

OPTIONS = {
    "carryover": ["complex", "simple", "none", ["A->B"]],
    "order": [2],
    "constraint": ["start", "end", "free"],
    "treatment_curves": [True],
    "basis": ["fourier", "wavelet", "polynomial", cp.BSpline(degree=1)],
    "df": [1, 2, 3],
    "time_basis": ["linear", "none", "fourier"],
    "carryover_basis": ["linear", "constant", "wavelet"],
    "penalty": ["ridge", "difference", cp.Difference(3), "lasso", "scad"],
    "lam": [0, 5, 1e12, "cv", "gcv"],
    "lam_shared": [True, False],
    "correlation": [
        *["exchangeable", "ar1", "nested", "unstructured", "m_dependent", "kronecker"],
        cp.Kronecker("unstructured", "ar1_time"),
        cp.Kronecker("ar1", "unstructured"),
    ],
    "cov_type": ["cr0", "cr3", "model", "blockwise"],
    "covariates": [["x"], "x + I(x**2)"],
    "weights": ["w"],
    "offset": ["x"],
    "missing_period": ["washout"],
    "average_replicates": [True],
    "time": [None],
}
FURTHER = [
    (0.6, dict(correlation="layered")),
    (0.3, dict(dose_time=0.5)),
    (0.3, dict(period_curves=True)),
    (0.25, dict(basis="levels", df=None)),
    (0.3, dict(allow_aliased=True)),
    (0.3, dict(lam="marginal")),
    (0.15, dict(lam="marginal", penalty="adaptive")),
]
RESPONSES = {
    "gaussian": lambda rng, noise: noise * 10.0 ** rng.integers(-8, 9) + rng.choice([0, 1e3]),
    "binomial": lambda rng, noise: 1.0 * (noise > rng.choice([0, 1.5])),
    "poisson": lambda rng, noise: rng.poisson(np.exp(noise / 2) * rng.choice([0.2, 3, 1e9])),
    "negative_binomial": lambda rng, noise: rng.poisson(np.exp(noise / 2) * rng.choice([0.5, 30])),
    "gamma": lambda rng, noise: np.exp(noise * rng.choice([0.2, 1])) * 10.0 ** rng.integers(-8, 9),
    "inverse_gaussian": lambda rng, noise: np.exp(noise / 2),
    "tweedie": lambda rng, noise: np.maximum(noise, 0),
}
LINKS = {
    "gaussian": ["log"],
    "binomial": ["probit", "cloglog", "log"],
    "poisson": ["identity", "sqrt"],
    "gamma": ["inverse"],
}


def any_case(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    shape = pick([2, 3, 6, 12, 25]), pick([2, 2, 3, 4]), pick([1, 2, 3, 5, 8])
    unit, period, time = np.indices(shape).reshape(3, -1)
    treatment = np.array(list("ABC"))[rng.integers(pick([2, 3]), size=shape[:2])][unit, period]
    family = pick(list(RESPONSES))
    noise = rng.normal(size=len(unit)) + pick([0, 1, 3]) * rng.normal(size=shape[0])[unit]
    data = pd.DataFrame({"unit": unit, "period": period + 1, "treatment": treatment, "time": time**1.5})
    data = data.assign(
        y=RESPONSES[family](rng, noise), x=rng.normal(0, 0.3, len(unit)), w=rng.integers(0, 4, len(unit))
    )
    data["time"] += pick([0, 0, 0, 0.1]) * rng.random(len(data))
    data["y"] = data["y"].mask(rng.random(len(data)) < pick([0, 0, 0.3]))
    data = data.sample(frac=pick([1, 1, 0.7]), replace=bool(rng.random() < 0.1), random_state=seed)
    arguments = dict(
        response="y", unit="unit", period="period", treatment="treatment", time="time", family=family
    )
    arguments |= {
        name: pick(values)
        for name, values in OPTIONS.items()
        if rng.random() < (0.6 if name == "correlation" else 0.2)
    }
    if family in LINKS and rng.random() < 0.25:
        arguments["link"] = pick(LINKS[family])
    return data, arguments | {"progress": False}


def further_case(seed):
    """A case of `any_case`, with ratings, logarithms, baselines, layers, free values or the marginal choice."""
    (data, arguments), rng = any_case(seed), np.random.default_rng([seed, 1])
    kind = rng.choice(["ordinal", "log", "same"], p=[0.4, 0.2, 0.4])
    if kind == "ordinal":
        data["y"] = np.ceil(data["y"].rank(pct=True) ** rng.choice([1, 3]) * rng.choice([2, 3, 5]))
        arguments |= dict(family="ordinal", link=[None, None, "probit", "cloglog"][rng.integers(4)])
    elif kind == "log":
        data["y"] = data["y"].abs() + 0.5
        arguments |= dict(family="gaussian", link=None, log=True)
    for chance, options in FURTHER:
        if rng.random() < chance:
            arguments |= options
    return data, arguments
