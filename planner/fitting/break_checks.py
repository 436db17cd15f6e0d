"""What a log says against its own fit: a forecast of its last years, and breaks that stopped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from pipeline_models.ageing.break_history import FEWEST_BREAKS
from pipeline_models.arrays import Floats, Ints
from planner.fitting.history import HistoryFit, fit_network, observed, removed_years, without_noise

WORST_SHARE = 0.1
"""A ranking is judged by the breaks on this share of the length."""
_FEWEST_YEARS = 8
_FEWEST_HELD_BACK = 50
"""With fewer breaks, chance alone moves a share of them by over 7 points."""
_FEWEST_EARLY_BREAKS = 5
_FEWEST_QUIET_YEARS = 5
_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class BackTest:
    """The breaks of the years held back, and the share of them that each ranking put first."""

    held_back: range
    expected: float
    actual: int
    by_forecast: float
    by_past_breaks: float
    by_age: float


def back_test(fit: HistoryFit) -> BackTest | None:
    """Fit again without the last quarter of the log, and forecast it. None if the log is too thin.

    Up to half of the years are held back if a quarter has too few breaks. Pipes laid in those
    years are left out, with their breaks.
    """
    years, pipes = _years(fit), fit.forecast
    laid, length_km = (pipes[name].to_numpy(dtype=float) for name in ("install_year", "length_km"))
    pipe, year = fit.breaks["pipe"].to_numpy(), fit.breaks["year"].to_numpy()
    removed = removed_years(pipes)
    splits = range(years.stop - len(years) // 4, years.stop - len(years) // 2 - 1, -1)
    enough = (s for s in splits if ((year >= s) & (laid[pipe] < s)).sum() >= _FEWEST_HELD_BACK)
    split = next(enough, None)
    if split is None:
        return None
    early, is_old = year < split, (laid < split) & (removed > split)
    actual = np.bincount(pipe[~early], minlength=len(pipes))[is_old]
    if len(years) < _FEWEST_YEARS or early.sum() < FEWEST_BREAKS:
        return None
    fitted = range(years.start, split)
    record = observed(length_km, laid, pipe[early], year[early], fitted, removed)
    group = pd.factorize(pipes["group"], sort=True)[0]
    diameter_mm = fit.sections["diameter_mm"].to_numpy(dtype=float)
    per_km = fit_network(record, diameter_mm, group, fitted, years.stop - split, removed).per_km
    rankings = without_noise(per_km), record.breaks / length_km, -laid
    return BackTest(
        range(split, years.stop),
        float(per_km[is_old] @ length_km[is_old]),
        int(actual.sum()),
        *(_share_on_worst(rank[is_old], length_km[is_old], actual) for rank in rankings),
    )


def _share_on_worst(rank: Floats, length_km: Floats, breaks: Ints) -> float:
    """Pipes that tie at the edge of the worst length count in proportion."""
    level = np.unique(-rank, return_inverse=True)[1]
    km, found = (np.append(0, np.bincount(level, each).cumsum()) for each in (length_km, breaks))
    return float(np.interp(WORST_SHARE * km[-1], km, found) / found[-1])


def stopped_breaking(fit: HistoryFit) -> pd.DataFrame:
    """Pipes whose breaks crowd into their early years, as if they had since been renewed.

    Each has its `id`, the `year` by which it had its `early` breaks, and its `later` ones. The
    test takes every year as equally likely, and ageing would make early breaks rarer still.
    """
    years, pipes = _years(fit), fit.forecast
    breaks = fit.breaks.sort_values(["pipe", "year"], ignore_index=True)
    early = breaks.groupby("pipe").cumcount() + 1
    total = breaks.groupby("pipe")["year"].transform("size")
    first = np.maximum(pipes["install_year"].to_numpy()[breaks["pipe"]], years.start)
    chance = bdtrc(early - 1, total, (breaks["year"] + 1 - first) / (years.stop - first))
    breaks = breaks.assign(early=early, later=total - early, chance=chance)
    is_long_ago = breaks["year"] < years.stop - _FEWEST_QUIET_YEARS
    found = breaks[(chance < _BY_CHANCE) & (early >= _FEWEST_EARLY_BREAKS) & is_long_ago]
    found = found[np.isinf(removed_years(pipes))[found["pipe"]]]
    found = found.sort_values("chance", kind="stable").drop_duplicates("pipe")
    found = found.assign(id=pipes["id"].to_numpy()[found["pipe"]])
    return found[["id", "year", "early", "later"]]


def _years(fit: HistoryFit) -> range:
    return range(fit.summary["from_year"], fit.summary["to_year"] + 1)
