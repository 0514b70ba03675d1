"""What a release promises: the numbers of a spread of calls, its signatures and flags, and its pickles.

`python tests/released.py`, with a release on the path, writes them to `stored/` under that release's version. It
replaces no file, and leaves out the numbers and fits that an earlier release holds. All data are simulated.
"""

import argparse
import inspect
import json
import pickle
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import crossover_pgee as cp
from crossover_pgee._cli import parser

STORED = Path(__file__).parent / "stored"
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
CURVES = dict(time_curve=np.sin, carryover_curves={"A->B": np.cos}, treatment_effects={"B": 0.5})
TRUTHS = {
    "normal": dict(**CURVES, correlation=0.4, unit_sd=0.7, missing=0.05),
    "three": dict(**CURVES, sequences=cp.williams(3), n_per_sequence=5, unit_sd=0.5, dropout=0.1),
    "classical": dict(sequences=["ABB", "BAA"], times=None, treatment_effects={"B": 1}, unit_sd=1),
    "binary": dict(**CURVES, family="binomial", n_per_sequence=30, correlation=0.3),
    "successes": dict(**CURVES, family="binomial", trials=8),
    "counts": dict(**CURVES, family="poisson", intercept=1, unit_sd=0.5),
    "overdispersed": dict(**CURVES, family=cp.NegativeBinomial(2), intercept=1),
    "positive": dict(**CURVES, family="gamma", scale=0.2),
    "zeros": dict(**CURVES, family=cp.Tweedie(1.4)),
    "ratings": dict(**CURVES, family="ordinal", thresholds=[1, 0, -1], n_per_sequence=20, unit_sd=0.7),
}
BANDED = 0.5 ** np.abs(np.arange(6)[:, None] - np.arange(6))
FITS = {
    "defaults": ("normal", {}),
    "unpenalized": ("normal", dict(lam=0, cov_type="cr0")),
    "cv": ("normal", dict(lam="cv", constraint="end", correlation="exchangeable", lam_inflation=1.4)),
    "gcv": ("normal", dict(lam="gcv", constraint="start", correlation="ar1", penalty="ridge")),
    "refits": ("normal", dict(lam="cv_refit", lam_grid=[1, 100], lam_fixed={"time": 0, "B->A": 10}, df=3)),
    "free": ("normal", dict(constraint="free", treatment_curves=True, correlation="nested", cov_type="cr3")),
    "shared": ("normal", dict(lam_shared=True, lam_grid=[0.5, 5, 50], cov_type="model", scale=1.5)),
    "blockwise": ("normal", dict(lam={"A->B": 3}, cov_type="blockwise", shrinkage_allowance=True)),
    "formula": ("normal", dict(covariates="np.log(age) * sex", weights="weight", reference="B")),
    "lasso": ("normal", dict(penalty="lasso", select_covariates=True, covariates=["age", "sex"])),
    "scad": ("normal", dict(penalty=cp.Scad(3), lam_fixed={"time": 1})),
    "knots": ("normal", dict(basis=cp.BSpline(degree=2, knots=[2.5, 4]), penalty=cp.Difference(1))),
    "fourier": ("normal", dict(basis=cp.Fourier(period=8), df=4, correlation=cp.MDependent(2))),
    "wavelet": ("normal", dict(time_basis=cp.Wavelet("haar", trend=False), time_df=3, carryover_df=4)),
    "polynomial": ("normal", dict(basis=cp.Polynomial(), df=2, correlation="unstructured", lam=1)),
    "kronecker": ("normal", dict(correlation=cp.Kronecker("ar1", cp.MDependent(1)), reference_period=2)),
    "matrices": ("normal", dict(correlation=cp.Kronecker(within=BANDED), penalty=np.eye(6) + BANDED)),
    "own penalties": ("normal", dict(penalty={"A->B": "ridge", "time": cp.Difference(3)}, lam=2)),
    "real time": ("normal", dict(correlation=cp.Kronecker(within="ar1_time"), carryover=["A->B"])),
    "linear": ("normal", dict(time_basis="linear", carryover_basis="constant", period_order=[2, 1])),
    "williams": ("three", dict(df=3)),
    "two back": ("three", dict(carryover="simple", order=2, missing_period="washout", df=3)),
    "no carry-over": ("three", dict(carryover="none", treatment_curves=True, correlation="kronecker")),
    "classical": ("classical", dict(carryover="simple", correlation="exchangeable")),
    "logit": ("binary", dict(family="binomial", correlation="exchangeable", event=0)),
    "probit": ("successes", dict(family="binomial", link="probit", trials="trials")),
    "poisson": ("counts", dict(family="poisson", offset="exposure", lam="cv")),
    "theta": ("overdispersed", dict(family="negative_binomial")),
    "fixed theta": ("overdispersed", dict(family=cp.NegativeBinomial(2), lam=10)),
    "gamma": ("positive", dict(family="gamma", correlation="ar1")),
    "inverse gaussian": ("positive", dict(family="inverse_gaussian", lam=5)),
    "tweedie": ("zeros", dict(family=cp.Tweedie(1.4), max_iter=100, tol=1e-10)),
    "layers": (
        "normal",
        dict(correlation="layered", period_curves=True, carryover="against_control", dose_time=1),
    ),
    "given layers": ("normal", dict(correlation=cp.Layered(0.3, 0.1, 0.4, 0.2, 2), lam=1)),
    "adaptive": ("normal", dict(lam="marginal", penalty="adaptive")),
    "ordinal": ("ratings", dict(family="ordinal", lam=10)),
}
PICKLED = (
    "formula",
    "lasso",
    "scad",
    "knots",
    "fourier",
    "wavelet",
    "polynomial",
    "kronecker",
    "matrices",
    "own penalties",
    "classical",
    "fixed theta",
    "tweedie",
    "layers",
    "given layers",
    "adaptive",
    "ordinal",
)


@cache
def trial(name):
    data = cp.simulate(**dict(n_per_sequence=12, times=6) | TRUTHS[name], seed=3)
    return data.assign(
        age=30 + data["unit"] * 7 % 23,
        sex=np.where(data["unit"] % 3, "F", "M"),
        weight=1 + data["unit"] % 2,
        exposure=data["period"] * data["unit"] % 5 / 10,
    )


@cache
def fitted(name):
    data, options = trial(FITS[name][0]), FITS[name][1]
    return cp.fit(data, **COLUMNS, time="time" if "time" in data else None, **options, progress=False)


def plain(value):
    """`value` as JSON: a table becomes its labels and its columns, and a number keeps ten digits."""
    if isinstance(value, pd.DataFrame):
        return {"index": [str(label) for label in value.index]} | plain(value.to_dict("list"))
    if isinstance(value, (dict, pd.Series)):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else str(value)
    return value


def estimates(fit):
    found = {
        name: getattr(fit, name)
        for name in ("n_obs", "n_units", "scale", "edf", "qic", "cv", "gcv", "lambdas", "kept")
    }
    found |= {"alpha": np.ravel(fit.alpha)[:6] if np.ndim(fit.alpha) else fit.alpha}
    found |= {"tidy": fit.tidy(), "fitted": fit.fitted.iloc[::60], "joint": fit.test_treatment()}
    if fit.curves and "time" in fit.curves:
        found["curve"] = fit.curve(fit.curves[-1], times=[1.5, 4])
    return found


def questions(name):
    fit, data = fitted(name), trial(FITS[name][0])
    test = fit.test_carryover(seed=1, n_flips=499)
    return {
        "contrasts": fit.contrasts(adjust="holm", level=0.9),
        "means": fit.marginal_means(),
        "equivalence": fit.equivalence(0.9),
        "difference": fit.difference("B", times=[2, 5]),
        "carry-over": [test.statistic, test.df, test.p_value, test.p_complex, test.table],
        "treatment curves": fit.test_treatment_curves(seed=1, n_flips=499).p_value,
        "predicted": fit.predict(data).iloc[::60],
        "curve table": fit.curve_table(),
        "path": fit.lambda_path("gcv", curves=["A->B"]),
        "influence": fit.diagnostics().influence.head(3),
        "refit": fit.refit(lam=7, carryover="simple", cov_type="cr0").tidy(),
    }


def drawn():
    """Simultaneous limits rest on 20,000 draws, so they are promised to their Monte Carlo error only."""
    fit = fitted("williams")
    frames = [fit.contrasts(), fit.curve("A->B", simultaneous=True)]
    return [((frame["conf_high"] - frame["estimate"]) / frame["std_error"]).tolist() for frame in frames]


def planned():
    report = cp.check_design(sequences=cp.williams(4), times=6, constraint="free")
    power = cp.power(sizes=[4, 8], times=5, treatment_effects={"B": 0.4}, runs=6, seed=2, progress=False)
    return {"design": [report.ok, report.rank, report.n_coefficients], "power": power.table}


def analysed(name, **options):
    analysis = cp.analyze(trial(name), **COLUMNS, time="time", dose_time=1, **options)
    found = {over: analysis.effects(over, "all") for over in ("mean", "auc")}
    return found | {"means": analysis.means(), "carry-over": analysis.test_carryover(n_flips=499).p_value}


STUDIES = {  # the arguments of `analyze`, on the trial "three"
    "outcomes": dict(
        response=["y", "level", "count", "flat"], log=["level"], family={"count": cp.NegativeBinomial(4.0)}
    ),
    "subgroups": dict(measure=["iauc", "max"], window=(1, 5), by="sex"),
    "planned": dict(carryover="fading", over="auc", window=(1, 4), which="pairs", cov_type="jackknife"),
    "measure": dict(measure="net_iauc", schedule=[1, 2, 3, 4, 5, 6], average_replicates=True),
    "no order": dict(period=False),
}


def studied(name):
    data = trial("three")
    data = data.assign(level=np.exp(data["y"] / 2), count=(data["y"] ** 2).round(), flat=1)
    return cp.analyze(data, **COLUMNS | dict(time="time", dose_time=1) | STUDIES[name], progress=False)


def answers(result):
    """The numbers of an analysis or a collection. Notes may be reworded."""
    found = {
        "effects": result.effects(),
        "holm": result.effects(adjust="holm"),
        "observed": result.observed(),
    }
    found["tests"] = result.tests(n_flips=199)
    if isinstance(result, cp.Analysis):
        found["size"] = result.sample_size(effect=0.5)
    elif "group" in found["effects"]:
        found["differences"] = result.differences()
    return {name: table.drop(columns="note", errors="ignore") for name, table in found.items()}


CALLS = {
    **{f"simulate {name}": lambda name=name: trial(name)[["y", "mean"]].iloc[::37] for name in TRUTHS},
    **{f"fit {name}": lambda name=name: estimates(fitted(name)) for name in FITS},
    **{f"ask {name}": partial(questions, name) for name in ("defaults", "free", "williams", "poisson")},
    "sensitivity": lambda: fitted("defaults").sensitivity().table.drop(columns="note"),
    "compare": lambda: cp.compare({name: fitted(name) for name in ("defaults", "gcv", "knots")}),
    "planned": planned,
    "drawn": drawn,
    "analyze three": partial(analysed, "three"),
    "analyze counts": partial(analysed, "counts", family="poisson"),
    "analyze ratings": partial(analysed, "ratings", family="ordinal"),
    **{f"study {name}": lambda name=name: answers(studied(name)) for name in STUDIES},
    "pressure study": lambda: cp.pressure_study().iloc[::37],
}


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def signatures():
    """The parameters of every public function, method and option object; None for other public names."""
    found = {}
    public = {name: getattr(cp, name) for name in cp.__all__ if name != "datasets"}
    public |= {f"datasets.{name}": getattr(cp.datasets, name) for name in cp.datasets.__all__}
    results = ("CurveTest", "DesignReport", "Diagnostics", "Fit", "Power", "Sensitivity", "Study", "Basis")
    results += ("Analysis", "Analyses")
    for name, value in public.items():
        ours = inspect.isclass(value) and not issubclass(value, Exception)
        called = inspect.isfunction(value) or (ours and name not in results)
        found[name] = parameters(value) if called else None
        for member in [*dir(value), *getattr(value, "__dataclass_fields__", ())] if ours else ():
            if not member.startswith("_"):
                method = getattr(value, member, None)
                found[f"{name}.{member}"] = parameters(method) if inspect.isfunction(method) else None
    return found


def flags():
    """How many values each flag of each command takes, and whether it is required."""
    (commands,) = [each for each in parser()._actions if isinstance(each, argparse._SubParsersAction)]
    return {
        f"{command} {flag}": [action.nargs, action.required]
        for command, own in commands.choices.items()
        for action in own._actions
        for flag in action.option_strings or [action.dest]
    }


def stored(kind):
    """What all releases hold of one kind; the latest has the last word."""
    paths = sorted(
        STORED.glob(f"{kind}_[0-9]*"), key=lambda path: [*map(int, path.stem.split("_")[1].split("."))]
    )
    read = pickle.loads if kind in ("fits", "studies") else json.loads
    return {name: value for path in paths for name, value in read(path.read_bytes()).items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", cp.CrossoverWarning)
    numbers = stored("numbers")
    for kind, content in {
        "numbers": {name: plain(call()) for name, call in CALLS.items() if name not in numbers},
        "signatures": signatures(),
        "flags": flags(),
    }.items():
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items()]
        with (STORED / f"{kind}_{cp.__version__}.json").open("x") as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")
    for kind, (make, names) in {"fits": (fitted, PICKLED), "studies": (studied, STUDIES)}.items():
        held = stored(kind)
        if new := {name: make(name) for name in names if name not in held}:
            with (STORED / f"{kind}_{cp.__version__}.pickle").open("xb") as file:
                pickle.dump(new, file)
