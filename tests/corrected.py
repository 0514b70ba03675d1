"""The released numbers that were wrong, and what they are now.

The files of a release are never rewritten. A correction is named here with the cases that it changes, and
`python tests/corrected.py NAME` writes `stored/corrected_NAME.json`, which holds only the columns that changed. Every
other number stays as it was released. Where two corrections change one column, the later has the last word.
"""

import json
import pickle
import sys
import warnings

import numpy as np
from released import CALLS, STORED, plain, stored

import crossover_pgee as cp

CORRECTIONS = {  # name: the cases of released.CALLS, or those of `stored_analyses`
    # Counts and amounts have the jackknife's standard errors, on fewer degrees of freedom.
    "jackknife": ("analyze counts", "stored count"),
    # A course that the treatments share is kept out of their effects, the grid of an unscheduled trial is not rounded,
    # and a baseline with one end value has a fading model.
    "shapes": (
        "stored many times",
        "stored own times",
        "stored baseline and end",
        "stored sparse counts",
        "stored sparse binary",
    ),
}
EFFECTS = ["estimate", "std_error", "df"]


def stored_analyses():
    """The pickled analyses as cases: each with the effects that it has now, and those that it was stored with."""
    analyses = {}
    for path in sorted(STORED.glob("analyses_*.pickle")):
        analyses |= pickle.loads(path.read_bytes())
    return {
        f"stored {name}": (
            analysis,
            dict(zip(EFFECTS, plain(np.transpose(np.asarray(effects))), strict=True)),
        )
        for name, (analysis, effects) in analyses.items()
    }


def overlaid(numbers, changes):
    if not isinstance(changes, dict):
        return changes
    return numbers | {key: overlaid(numbers.get(key, {}), item) for key, item in changes.items()}


def corrected(numbers, names=CORRECTIONS):
    """The released `numbers`, by case, after the corrections `names`."""
    for name in names:
        changes = json.loads((STORED / f"corrected_{name}.json").read_text())
        assert set(changes) == set(CORRECTIONS[name]), name
        numbers = overlaid(numbers, {case: changes[case] for case in changes if case in numbers})
    return numbers


def changed(now, then):
    """The entries of `now` that differ from `then`; None if none does."""
    if isinstance(then, dict):
        found = {key: changed(now[key], item) for key, item in then.items()}
        return {key: item for key, item in found.items() if item is not None} or None
    if isinstance(then, list):
        same = len(now) == len(then) and all(changed(*pair) is None for pair in zip(now, then, strict=True))
    else:
        numbers = isinstance(now, float) and isinstance(then, float)
        same = np.isclose(now, then, 1e-5, 1e-7) if numbers else now == then
    return None if same else now


if __name__ == "__main__":
    warnings.simplefilter("ignore", cp.CrossoverWarning)
    name, analyses = sys.argv[1], stored_analyses()
    released = stored("numbers") | {case: effects for case, (_, effects) in analyses.items()}
    before, lines = corrected(released, list(CORRECTIONS)[: list(CORRECTIONS).index(name)]), []
    for case in CORRECTIONS[name]:
        now = analyses[case][0].effects(carryover="all") if case in analyses else CALLS[case]()
        changes = changed(plain(now), before[case])
        assert changes, f"{case} has not changed"
        lines.append(f"{json.dumps(case)}: {json.dumps(changes)}")
    with (STORED / f"corrected_{name}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
