"""The yearly chance that a site (a pipe joint with its defects) ruptures or leaks.

A site has one model error and one growth factor; each defect has its own sizing error; each
year has its own peak pressure. It ruptures when a peak exceeds its lowest burst pressure, leaks
when a depth reaches the wall, and fails once. Everything is by quadrature, with no sampling.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pipeline_models.arrays import Bools, Floats, Ints, as_singles
from pipeline_models.defects.site_breaches import chance_ruptured_first, wall_breaches
from pipeline_models.defects.site_quadrature import Quadrature, middles, quadrature
from pipeline_models.defects.site_strength import Defects as Defects
from pipeline_models.forks import in_forks
from pipeline_models.statistics.normal_table import cdf, log_cdf

_SIZING_SCORES = np.arange(-3.7, 5.5, 0.7)
_FINE_SIZING_SCORES = np.arange(-3.7, 5.5, 0.35)
_WIDE_SIZING_SHARE = 0.1
"""A site with a wider sizing deviation than this needs the finer steps."""
_GOVERNING_DEVIATIONS = 3.0
_SLOW_SHARE, _WIDER_SLOW_SHARE = 0.15, 0.5
"""A defect is slow if it grows at less than this share of the rate of its site's fastest.

The wider share costs time, so it is kept for sites with a pit, and for widely scattered peaks.
"""
_WIDE_PEAK_DEVIATION = 0.04
_PIT_SCORE = -2.0
"""A site has a pit if the probit of rupturing before its wall is breached is below this."""
_USUAL_LEAD = 1.5
"""By how many deviations a slow defect's worst peak usually exceeds a fast one's."""
_NEGLIGIBLE_WEIGHT = 0.02
_DEFECTS_AT_ONCE = 4000
FEW_DEFECTS = 8000
"""So few take less time than a fork would save."""
_SURELY_FAILED = 1e-7
"""Below this survival, rounding shows in the hazard."""
_TINY = 1e-300


def yearly_hazards(
    defects: Defects,
    years_since_inspection: int,
    years: int,
    growth_variation: float,
    peak_log_deviation: float,
) -> tuple[Floats, Floats]:
    """The chances of a rupture and of a leak in each year, for a site sound at that year's start.

    Sites are numbered from 0 with no gaps. Each result is [sites, years].
    """
    group = (defects, years_since_inspection, growth_variation)
    [(rupture, leak)] = hazards_of_groups([group], years, peak_log_deviation)
    return rupture, leak


def hazards_of_groups(
    groups: Sequence[tuple[Defects, int, float]], years: int, peak_log_deviation: float
) -> list[Floats]:
    """`yearly_hazards` of several groups, each with its years since inspection and its variation.

    Each result is [rupture and leak, sites, years].
    """
    results, tasks = [], []
    for defects, years_since_inspection, growth_variation in groups:
        grid = quadrature(years_since_inspection, years, growth_variation)
        governing = np.flatnonzero(can_govern(defects, 4.0 * (years_since_inspection + years)))
        site = defects.site[governing]
        is_wide = np.bincount(site, _is_sized_widely(defects, governing))[site] > 0
        results.append(result := np.zeros((2, int(defects.site[-1]) + 1, years)))
        for at in (governing[is_wide], governing[~is_wide]):
            tasks += [(result, defects, batch, grid) for batch in batches(at, defects.site[at])]
    is_long = sum(len(group[0].site) for group in groups) > FEW_DEFECTS
    found = in_forks(lambda task: _hazards(*task[1:], peak_log_deviation), tasks, is_long=is_long)
    for (result, defects, batch, _), hazards in zip(tasks, found, strict=True):
        result[:, defects.site[batch[:, 0]]] = hazards
    return results


def first_failures(hazard: Floats, total_hazard: Floats) -> Floats:
    """The chance, seen from the start, that the site's one failure is of this kind in each year.

    `hazard` may hold several kinds, along a first axis.
    """
    survival = np.ones_like(total_hazard)
    np.cumprod(1 - total_hazard[:, :-1], axis=1, out=survival[:, 1:])
    return hazard * survival


def _is_sized_widely(defects: Defects, at: Ints) -> Bools:
    return defects.sizing_deviation_share[at] > _WIDE_SIZING_SHARE


def batches(defects: Ints, sites: Ints) -> Iterator[Ints]:
    """Arrays [sites, defects a site] of sites with equally many defects, small enough for cache."""
    counts = np.bincount(sites)[sites]
    for count in np.unique(counts):
        rows = defects[counts == count].reshape(-1, count)
        step = max(1, _DEFECTS_AT_ONCE // count)
        for start in range(0, len(rows), step):
            yield rows[start : start + step]


def can_govern(defects: Defects, longest_advance_years: float) -> Bools:
    """Whether each defect could be the first at its site to rupture or leak, if undersized."""
    starts = np.flatnonzero(np.diff(defects.site, prepend=-1))

    def least(values: Floats) -> Floats:
        return np.minimum.reduceat(values, starts)[defects.site]

    depth, growth = defects.depth_share, defects.growth_share_per_year
    error = _GOVERNING_DEVIATIONS * defects.sizing_deviation_share
    speed = np.maximum(growth, 1e-12)
    first_leak_years = least((1 - depth) / speed)
    keep = (1 - depth - error) / speed <= first_leak_years
    for share in np.linspace(0, 1, 5):
        advance = share * np.clip(first_leak_years, 0, longest_advance_years)
        curve = defects.strength.curve(np.arange(len(depth)), advance)
        grown = depth + growth * advance
        weakest = least(curve.burst_mpa(np.minimum(grown, 1)))
        keep |= curve.burst_mpa(np.minimum(grown + error, 1)) <= weakest
    return keep


@dataclass(frozen=True)
class _OnePeak:
    """Sites as if only each year's own peak pressure acted on them. Arrays are [sites, times].

    `tight` is the chance that no depth has reached the wall, and `score` the probit of having
    ruptured given that. `wall_score` is the probit of having ruptured first, for a site whose wall
    is `breached` before the next time. The defect that breaches it accounts for `own_share` of
    that, and loses `wall_drift` deviations of pressure a year. Each slope is what one more
    deviation of pressure adds. The worst of all peaks so far has `peak_mean` and `peak_variance`,
    in deviations. A very late failure leaks by `last_leak_share`.
    """

    tight: Floats
    tight_by_advance: Floats
    breached: Floats
    score: Floats
    slope: Floats
    wall_score: Floats
    wall_slope: Floats
    wall_drift: Floats
    own_share: Floats
    peak_mean: Floats
    peak_variance: Floats
    last_leak_share: Floats


def _hazards(
    defects: Defects, batch: Ints, grid: Quadrature, peak_deviation: float
) -> tuple[Floats, Floats]:
    site = _one_peak(defects, batch, defects.pressure_mpa[batch], grid, peak_deviation)
    mean, variance = _worst_peak(site, defects, batch, grid, peak_deviation)
    ruptured = _at_worst_peak(site.score, site.slope, mean, variance)
    wall_mean, wall_variance = (
        site.own_share * at_wall + (1 - site.own_share) * elsewhere[:, 1:]
        for at_wall, elsewhere in zip(
            grid.wall_peaks.moments(np.sqrt(site.wall_drift)), (mean, variance), strict=True
        )
    )
    ruptured_first = _at_worst_peak(site.wall_score, site.wall_slope, wall_mean, wall_variance)
    # Each kind is worked out in its own right, since either can be a tiny share of the two.
    leak = site.breached * ndtr(-ruptured_first)
    rupture = np.diff(site.tight * ndtr(ruptured)) + site.breached * ndtr(ruptured_first)
    fails = np.maximum(rupture, 0) + leak
    sound = (site.tight * ndtr(-ruptured))[:, :-1]
    # A site that has all but surely failed would give 0 / 0: if still there, it fails now.
    gone = np.minimum.accumulate(sound, axis=1) < _SURELY_FAILED
    hazard = np.where(gone, 1.0, np.minimum(fails / np.maximum(sound, _SURELY_FAILED), 1))
    leak_share = np.where(gone, site.last_leak_share, leak / np.maximum(fails, _TINY))
    return hazard * (1 - leak_share), hazard * leak_share


def _at_worst_peak(score: Floats, slope: Floats, mean: Floats, variance: Floats) -> Floats:
    return score + slope * (mean + (1 - variance) * score * slope / 2)


def _worst_peak(
    site: _OnePeak, defects: Defects, batch: Ints, grid: Quadrature, peak_deviation: float
) -> tuple[Floats, Floats]:
    """Earlier peaks matter more to a defect that hardly grows than to a fast one beside it.

    Where a site has both, each kind is worked out alone, and weighed by how far it governs.
    """
    growth = defects.growth_share_per_year[batch]
    # A pit seldom bursts, so beside it the slower defects account for more of the ruptures.
    has_pit = (site.wall_score[:, -1:] < _PIT_SCORE) & (site.breached[:, -1:] > _SURELY_FAILED)
    share = np.where(
        has_pit | (peak_deviation > _WIDE_PEAK_DEVIATION), _WIDER_SLOW_SHARE, _SLOW_SHARE
    )
    slow = growth < share * growth.max(axis=1, keepdims=True)
    mixed = slow.any(axis=1)
    if not (peak_deviation and mixed.any()):
        return site.peak_mean, site.peak_variance

    def bursts(on_slow: float, on_fast: float, loads: Floats) -> Floats:
        pressure_mpa = defects.pressure_mpa[batch[mixed]] * np.where(slow[mixed], on_slow, on_fast)
        return _bursts(defects, batch[mixed], pressure_mpa, loads, grid, peak_deviation)[0]

    loads = _loads(peak_deviation)
    leading = cdf(bursts(np.exp(_USUAL_LEAD * peak_deviation), 1, loads[:1])[0])
    tight = site.tight_by_advance[mixed]
    score = _probit((tight * leading) @ grid.average / np.maximum(site.tight[mixed], _TINY))
    rise = score - site.score[mixed]
    weight = np.clip(rise / np.maximum(_USUAL_LEAD * site.slope[mixed], _TINY), 0, 1)
    # Most slow defects are shallow ones that never govern, which leaves the site as it was.
    governs = weight.max(axis=1) > _NEGLIGIBLE_WEIGHT
    mixed[mixed], weight = governs, weight[governs]
    if not mixed.any():
        return site.peak_mean, site.peak_variance

    def peaks(alone: Floats) -> Floats:
        tight = site.tight_by_advance[mixed]
        ruptures = middles(tight) * np.diff(cdf(alone[0]))
        return np.array(grid.highest_peak(ruptures, _response(alone, tight)))

    of_slow, of_fast = peaks(bursts(1, 1e-3, loads)), peaks(bursts(1e-3, 1, loads))
    mean, variance = site.peak_mean.copy(), site.peak_variance.copy()
    mean[mixed], variance[mixed] = weight * of_slow + (1 - weight) * of_fast
    return mean, variance


def _one_peak(
    defects: Defects, batch: Ints, pressure_mpa: Floats, grid: Quadrature, peak_deviation: float
) -> _OnePeak:
    loads = _loads(peak_deviation)
    bursts, failing, mass = _bursts(defects, batch, pressure_mpa, loads, grid, peak_deviation)
    ruptured = cdf(bursts)

    breaches = wall_breaches(
        defects, batch, np.multiply.outer(loads, pressure_mpa), grid, peak_deviation
    )
    tight, breached = 1 - breaches.leaked, np.diff(breaches.leaked)
    own = (breaches.share * breaches.bursts).sum(axis=2)
    ruptured_first = chance_ruptured_first(breaches, own, failing, mass, ruptured, grid)

    tight_now = tight @ grid.average
    score = _probit((tight * ruptured) @ grid.average / np.maximum(tight_now, _TINY))
    breached_next = np.maximum(breached @ grid.passing, 0)
    wall_score = _probit((breached * ruptured_first) @ grid.passing / (breached_next + _TINY))
    ruptures = np.diff(tight * ruptured[0]) + breached * ruptured_first[0]
    peak_mean, peak_variance = grid.highest_peak(ruptures, _response(bursts, tight))
    # A defect weakens fastest at the wall, so earlier peaks matter less there than elsewhere.
    weakening = (breaches.share * breaches.weakening).sum(axis=1) / max(peak_deviation, 1e-9)
    wall_drift, own_share = (
        (breached * values) @ grid.passing / (breached_next + _TINY)
        for values in (weakening * grid.fine_years[1:], own[0] / (ruptured_first[0] + _TINY))
    )
    return _OnePeak(
        wall_drift=wall_drift / grid.times[1:],
        own_share=own_share,
        tight=tight_now,
        tight_by_advance=tight,
        breached=breached_next,
        score=score[0],
        slope=np.maximum(score[1] - score[0], 0) / 2,
        wall_score=wall_score[0],
        wall_slope=np.maximum(wall_score[1] - wall_score[0], 0) / 2,
        peak_mean=peak_mean,
        peak_variance=peak_variance,
        last_leak_share=1 - ruptured_first[0, :, -1:],
    )


def _loads(peak_deviation: float) -> Floats:
    """Slopes are taken over two deviations, which is about what the worst of many peaks adds."""
    return np.exp([0.0, 2 * peak_deviation])


def _bursts(
    defects: Defects,
    batch: Ints,
    pressure_mpa: Floats,
    loads: Floats,
    grid: Quadrature,
    peak_deviation: float,
) -> tuple[Floats, Floats, Floats]:
    """[loads, sites, fine advances]: the probit of a rupture by one peak, given no leak.

    Also gives the chance of it in each cell of `burst_ratios`, and the masses of those cells.
    """
    ratio, mass = burst_ratios(defects, batch, pressure_mpa, grid.coarse_years)
    failing = np.array(
        [cdf(defects.strength.failure_score(ratio / float(load), peak_deviation)) for load in loads]
    )
    return _probit(np.einsum("ljsa,jsa->lsa", failing, mass)) @ grid.refine, failing, mass


def _response(bursts: Floats, tight: Floats) -> Floats:
    """The chance of a rupture that one more deviation of pressure adds."""
    density = np.exp(-(bursts[0] ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(tight * density * np.maximum(bursts[1] - bursts[0], 0) / 2)


def burst_ratios(
    defects: Defects, batch: Ints, pressure_mpa: Floats, advance_years: Floats
) -> tuple[Floats, Floats]:
    """The site's lowest burst over operating pressure, given no leak, as values and masses.

    Both are [cells, sites, advances]. The cells' edges are the lowest ratios when every defect is
    undersized by the same number of deviations, so they follow the growth. Most of the site
    model's time goes here, so the arrays of single defects are in single precision.
    """
    at = batch.T[:, :, None]
    depth = defects.depth_share[at] + defects.growth_share_per_year[at] * advance_years
    depth, deviation, load = (
        as_singles(values, depth.shape)
        for values in (
            depth,
            np.maximum(defects.sizing_deviation_share[at], 1e-9),
            pressure_mpa.T[:, :, None],
        )
    )
    curve = defects.strength.curve(at, advance_years).in_singles(depth.shape)
    steps = _FINE_SIZING_SCORES if _is_sized_widely(defects, batch).any() else _SIZING_SCORES
    scores: Floats = as_singles(steps, steps.shape)[:, None, None, None]
    edges = (curve.burst_mpa(depth + deviation * scores) / load).min(axis=1)
    if batch.shape[1] > 1:
        scores = (curve.critical_depth_share(edges[:, None] * load) - depth) / deviation
    # Given no leak, a defect's depth is cut off at the wall.
    log_tight = log_cdf((1 - depth) / deviation, lowest=-8)
    log_stronger = np.minimum(log_cdf(scores, lowest=-8), log_tight)
    log_stronger -= log_tight
    stronger = np.zeros((len(edges) + 2, *edges.shape[1:]))
    for cell, chance in enumerate(np.exp(log_stronger.sum(axis=1), dtype=float)):
        np.maximum(stronger[cell], chance, out=stronger[cell + 1])
    stronger[-1] = 1
    ratios = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    return ratios, np.diff(stronger, axis=0)


def _probit(probability: Floats) -> Floats:
    return ndtri(np.clip(probability, 1e-200, 1 - 1e-15))
