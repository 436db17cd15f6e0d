"""Whether Kitchener's breaks are forecast better if a pipe's recent ones weigh more.

    python -m tests.benchmarks.recent_breaks FOLDER

FOLDER holds mains.csv and breaks.csv. Each fit ends in one of several years, and forecasts the next
three, so no break is forecast twice. A half-life discounts both the breaks and the exposure in each
pipe's own factor; all else is the planner's fit. The score is the Poisson log likelihood of the
held-back breaks, given their total. Its standard error comes from the scatter between pipes.

Discounting also makes a pipe's whole record count for less. A control does only that: it gives
every year the mean of the same weights.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import planner
from pipeline_models.ageing.break_history import _precisions
from planner.fitting.break_checks import _share_on_worst
from planner.fitting.history import fit_network, observed

FIRST, LAST, AHEAD = 1997, 2016, 3
ORIGINS = (2005, 2008, 2011, 2014)
HALF_LIVES_YEARS = (np.inf, 20, 10, 5, 3)


def forecasts(fit, origin):
    """Each pipe's breaks per km from `origin` on, for each half-life and then for each control."""
    pipes, breaks = fit.forecast, fit.breaks[fit.breaks["year"] < origin]
    laid, km = (pipes[name].to_numpy(dtype=float) for name in ("install_year", "length_km"))
    years, group = range(FIRST, origin), np.unique(pipes["group"], return_inverse=True)[1]
    network = observed(km, laid, breaks["pipe"].to_numpy(), breaks["year"].to_numpy(), years)
    fitted = fit_network(network, fit.sections["diameter_mm"].to_numpy(), group, years, AHEAD)
    seen = np.zeros((len(km), len(years)))
    np.add.at(seen, (breaks["pipe"], breaks["year"] - FIRST), 1)
    ages = np.maximum(np.arange(FIRST, origin + 1) - laid[:, None], 0)
    weights = [0.5 ** (np.arange(len(years))[::-1] / half_life) for half_life in HALF_LIVES_YEARS]
    weights += [np.full(len(years), weight.mean()) for weight in weights]
    per_km = np.tile(fitted.per_km, (len(weights), 1))
    for index, (record, law) in enumerate(fitted.groups):
        if law.basis == "few_breaks":
            continue
        own = group == index
        factor = record.length_km * record.size_factor * law.vintage_factor
        due = factor[:, None] * np.diff((ages[own] / law.scale_years) ** law.shape)
        prior = _precisions(record.breaks, due.sum(axis=1), record.length_km)(record.length_km)
        for row, weight in enumerate(weights):
            own_factor = (prior + seen[own] @ weight) / (prior + due @ weight)
            per_km[row, own] *= own_factor / law.own_factor
    np.testing.assert_allclose(per_km[0], fitted.per_km, rtol=1e-3)
    return per_km


def main(folder):
    mains, log = folder / "mains.csv", folder / "breaks.csv"
    with tempfile.TemporaryDirectory() as out:
        planner.import_register(mains, out, log=log, start_year=LAST + 1)
        years = {"from_year": FIRST, "to_year": LAST, "forecast_years": AHEAD}
        fit = planner.fit_history(mains, log, **years, mapping=Path(out, "register-mapping.toml"))
    km, scores, found, total = fit.forecast["length_km"].to_numpy(), 0.0, [], 0
    for origin in ORIGINS:
        later = fit.breaks["pipe"][fit.breaks["year"].between(origin, origin + AHEAD - 1)]
        is_old = fit.forecast["install_year"].to_numpy() < origin
        actual = np.bincount(later, minlength=len(km)) * is_old
        per_km = forecasts(fit, origin)
        expected = per_km * km * is_old
        expected *= actual.sum() / expected.sum(axis=1, keepdims=True)
        scores += actual * np.log(np.where(is_old, expected, 1)) - expected
        shares = [_share_on_worst(rank[is_old], km[is_old], actual[is_old]) for rank in per_km]
        found.append(np.array(shares) * actual.sum())
        total += actual.sum()
    print(f"{total} breaks held back, from {', '.join(map(str, ORIGINS))}.")
    print("half-life  breaks on the worst tenth  gain in score  gain over its control")
    for row, half_life in enumerate(HALF_LIVES_YEARS):
        gains = (scores[row] - scores[other] for other in (0, row + len(HALF_LIVES_YEARS)))
        texts = (f"{gain.sum():.1f} ± {gain.std() * len(gain) ** 0.5:.1f}" for gain in gains)
        print("{:9}{:27.0f}{:>15}{:>23}".format(half_life, np.sum(found, axis=0)[row], *texts))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
