"""The dig sites of a case, and their yearly chances of rupture and leak."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.defects import cracks, interaction, metal_loss, site_strength, sites
from pipeline_models.defects.depth_forecast import Depths
from pipeline_models.forks import can_fork, in_a_fork
from planner.case.case import Case
from planner.case.catalogue import SITE_THREATS
from planner.errors import some_of
from planner.progress import announce
from planner.risk import site_cache
from planner.risk.defect_depths import DefectDepths, pools_depths
from planner.risk.grouping import members
from planner.risk.patches import patches_of
from planner.risk.strength import strength_of
from planner.risk.zones import Zones

_VARIATION_YEARS = 15.0
"""A fitted rate's variation is chosen to give the depth its full uncertainty after this long."""
_VARIATIONS = np.geomspace(0.12, 3, 19)
"""Fitted variations are rounded to these, so that sites can share their grids."""


@dataclass(frozen=True, eq=False)
class SiteChances:
    """Arrays [sites, life years] with no digs.

    `hazard` is the chance of failing in a year if sound at its start: caps and reports use it.
    `rupture` and `leak` are seen from start_year and add up to at most 1: costs use them.
    `crack_share` is the share of those that is due to cracks.
    """

    hazard: Floats
    rupture: Floats
    leak: Floats
    crack_share: Floats


@dataclass(frozen=True)
class DefectGroup:
    """Open defects of one kind, inspection and variation of growth, as the site model takes them.

    `positions` are theirs among the open defects, and `sites` are those that hold them.
    """

    positions: Ints
    sites: Ints
    defects: site_strength.Defects
    is_crack: bool
    inspection_year: int
    variation: float


class Sites:
    """The open sites: those with a defect that is not yet repaired, in the order first listed.

    Sites that hold only dents, gouges or weld anomalies come last, and have no chance of failing.
    Arrays "of each" cover the open defects in site order, and then the open `case.anomalies`.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self._begun: Callable[[], Floats] | None = None
        defects = case.defects
        rows = np.flatnonzero(~defects["repaired"].to_numpy())
        site, names = pd.factorize(defects["site_name"].iloc[rows])
        order = np.argsort(site, kind="stable")
        self.defect_rows: Ints = rows[order]
        self.defect_site: Ints = site[order]
        anomalies = case.anomalies
        self.anomaly_rows: Ints = np.flatnonzero(~anomalies["repaired"].to_numpy())
        their_sites = pd.Index(anomalies["site_name"].iloc[self.anomaly_rows])
        self.names = pd.Index(names)
        if len(their_sites):
            self.names = self.names.append(their_sites.unique().difference(names, sort=False))
        self.anomaly_site: Ints = self.names.get_indexer(their_sites)
        self._starts = np.flatnonzero(np.diff(self.defect_site, prepend=-1))
        self._defect_section = defects["section_index"].to_numpy()[self.defect_rows]
        self._site_of_each = np.append(self.defect_site, self.anomaly_site)
        section_of_each = self.of_each("section_index").astype(int)
        self.section: Ints = np.zeros(len(self), dtype=int)
        self.section[self._site_of_each] = section_of_each
        self.zones = Zones(case)
        self.piece_of_each = self.zones.piece_at(
            section_of_each, self.of_each("distance_m"), self.of_each("length_mm")
        )
        self._is_crack: Bools = (defects["kind"] == "crack").to_numpy()[self.defect_rows]
        self._depth_share = self.of_defects("depth_mm") / self.of_defects("wall_mm")
        self._pressure_mpa = self.zones.column("pressure_mpa")[
            self.piece_of_each[: len(self.defect_rows)]
        ]

    def __len__(self) -> int:
        return len(self.names)

    def of_defects(self, column: str) -> Floats:
        """A column of the open defects, in site order."""
        return self.case.defects[column].to_numpy(dtype=float)[self.defect_rows]

    def of_each(self, column: str) -> Floats:
        """A column of the open defects, and then of the other open anomalies."""
        others = self.case.anomalies[column].to_numpy(dtype=float)[self.anomaly_rows]
        return np.append(self.of_defects(column), others)

    @cached_property
    def extent_m(self) -> tuple[Floats, Floats]:
        """The distance of each site's first anomaly, and of its last."""
        distance_m = pd.Series(self.of_each("distance_m")).groupby(self._site_of_each)
        return np.asarray(distance_m.min()), np.asarray(distance_m.max())

    def piece_with_most(self, values: Floats) -> Ints:
        """Each site's piece of `zones`. Of several, it is the one with the highest value."""
        if not len(self.zones):
            return self.section
        order = np.lexsort((-values[self.piece_of_each], self._site_of_each))
        first = np.flatnonzero(np.diff(self._site_of_each[order], prepend=-1))
        return self.piece_of_each[order[first]]

    @cached_property
    def geometry_of_each(self) -> site_strength.Geometry:
        if not len(self.anomaly_rows):
            return self._geometry
        pipe, piece, others = self._geometry, self.piece_of_each, len(self.anomaly_rows)
        return site_strength.Geometry(
            self.zones.column("diameter_mm")[piece],
            self.of_each("wall_mm"),
            np.append(pipe.length_mm, self.of_each("length_mm")[-others:]),
            np.pad(pipe.length_growth_mm_per_year, (0, others)),
            self.of_each("yield_mpa"),
            self.of_each("tensile_mpa"),
            self.zones.column("charpy_j")[piece],
            **{
                name: np.append(factor, np.ones(others))
                for name in ("area_factor", "strength_factor")
                if (factor := getattr(pipe, name)) is not None
            },
        )

    @cached_property
    def estimates(self) -> DefectDepths:
        """The estimates for all rows of the case's defects, and the fits that they rest on.

        Each of its `sections` has `growth` (the tools and the line) and `arrivals` (new defects).
        """
        return DefectDepths(self.case, pools_depths(self.case))

    @cached_property
    def depths(self) -> Depths:
        """The open defects' true depths at inspection and their rates, as shares of wall."""
        return self.estimates.depths.take(self.defect_rows)

    @cached_property
    def assessed_length_mm(self) -> Floats:
        """The open defects' lengths under the case's interaction rule."""
        settings, length_mm = self.case.settings.defects, self.of_defects("length_mm")
        if settings.interaction != "none" and not self._is_crack.all():
            length_mm[~self._is_crack] = interaction.assessed_lengths(
                self._patches, settings.interaction, settings.method
            )
        return length_mm

    def condition(self, year: int | None = None) -> tuple[Floats, Floats]:
        """Each site's greatest depth share, and its lowest calculated burst over operating
        pressure: as inspected, or after mean growth until the start of a calendar year.

        Both start from the depths as read, as codes do, and not from the estimated true depths.
        Both are NaN at a site with no metal loss or crack.
        """
        depth_share, ratio = self._as_inspected if year is None else self._defect_condition(year)
        return self._per_site(np.maximum, depth_share), self._per_site(np.minimum, ratio)

    def with_tolerance(self, at: Ints, year: Ints) -> tuple[Floats, Floats]:
        """The same for some of the open defects, each in a year of its own, starting from the
        reading plus its tolerance."""
        years = np.maximum(year - self.of_defects("inspection_year")[at], 0)
        tolerance_pct = np.nan_to_num(
            self.of_defects("depth_tolerance_pct")[at],
            nan=self.case.settings.defects.depth_tolerance_pct,
        )
        depth_share = self._depth_share[at] + tolerance_pct / 100 + self.depths.rate[at] * years
        depth_share, burst_mpa = np.minimum(depth_share, 1), np.empty(len(at))
        for crack in (False, True):
            part = np.flatnonzero(self._is_crack[at] == crack)
            curve = self._strength(self._geometry, crack).curve(at[part], years[part])
            burst_mpa[part] = curve.burst_mpa(depth_share[part])
        return depth_share, burst_mpa / self._pressure_mpa[at]

    @cached_property
    def governing(self) -> Ints:
        """For each site, the position among the open defects of the one that bursts lowest.

        It leaves out the last sites, which have no such defect.
        """
        _, ratio = self._as_inspected
        lowest = np.flatnonzero(ratio == self._per_site(np.minimum, ratio)[self.defect_site])
        return lowest[np.flatnonzero(np.diff(self.defect_site[lowest], prepend=-1))]

    @classmethod
    @contextmanager
    def assessed_meanwhile(cls, case: Case) -> Iterator["Sites | None"]:
        """Sites whose `chances` forks work out during the block; None where that would not pay."""
        if len(case.defects) <= sites.FEW_DEFECTS or not can_fork():
            yield None
            return
        announce("Estimating the depths of the defects")
        begun = cls(case)
        with in_a_fork(begun._assessment()) as begun._begun:
            yield begun
            _ = begun.chances
        begun._begun = None

    @cached_property
    def chances(self) -> SiteChances:
        """The site model's result, which large cases keep on disk for the next run."""
        announce(f"Assessing {len(self.defect_rows):,} defects")
        hazards = (self._begun or self._assessment())()
        hazard = np.minimum(hazards[0] + hazards[1], 1)
        rupture, leak = sites.first_failures(hazards[:2], hazard)
        crack_share = hazards[2].copy() if len(hazards) > 2 else np.zeros((len(self), 1))
        return SiteChances(hazard, rupture, leak, crack_share)

    def modified_b31g_mpa(self, defects: Ints) -> Floats:
        """The burst pressure of open defects as read, whatever the method; NaN for a crack."""
        pipe = self._geometry.take(defects)
        size = (pipe.diameter_mm, pipe.wall_mm, pipe.length_mm)
        curve = metal_loss.burst_curve("modified_b31g", *size, pipe.yield_mpa, pipe.tensile_mpa)
        burst_mpa = curve.burst_mpa(self._depth_share[defects])
        return np.where(self._is_crack[defects], np.nan, burst_mpa)

    def sized_by_a_run(self, which: Ints) -> Iterator[DefectGroup]:
        """Those of the sites that hold metal loss and no crack, each in just one group.

        Where a site was listed in several years, all its defects count as from the earliest.
        """
        _, positions = members(which, self.defect_site)
        _, first, site = np.unique(
            self.defect_site[positions], return_index=True, return_inverse=True
        )
        if len(positions):
            has_crack = np.logical_or.reduceat(self._is_crack[positions], first)[site]
            year = np.minimum.reduceat(self._inspection_year[positions], first)[site]
            yield from self._groups(positions[~has_crack], year[~has_crack])

    def pressure_ratio_at(self, positions: Ints, depth_share: Floats) -> Floats:
        """Burst over operating pressure, if these open defects of metal loss read so deep."""
        curve = self._strength(self._geometry, crack=False).curve(positions, 0.0)
        return curve.burst_mpa(depth_share) / self._pressure_mpa[positions]

    def growing_cracks(self) -> tuple[Ints, cracks.GrowingCrack]:
        """The cracks' rows in the case, and the cracks at start_year, growing at the mean rate."""
        at, settings = np.flatnonzero(self._is_crack), self.case.settings
        pipe, wall_mm = self._geometry, self._geometry.wall_mm[at]
        years = settings.plan.start_year - self.of_defects("inspection_year")[at]
        growth_mm = self.depths.rate[at] * wall_mm
        hoop_mpa = self._pressure_mpa[at] * (pipe.diameter_mm[at] - 2 * wall_mm) / (2 * wall_mm)
        return self.defect_rows[at], cracks.GrowingCrack(
            model=settings.defects.crack_model,
            depth_mm=self._depth_share[at] * wall_mm + growth_mm * years,
            length_mm=pipe.length_after(at, years),
            depth_growth_mm_per_year=growth_mm,
            length_growth_mm_per_year=pipe.length_growth_mm_per_year[at],
            diameter_mm=pipe.diameter_mm[at],
            wall_mm=wall_mm,
            safety_factor=pipe.tensile_mpa[at] / hoop_mpa,
            strength_variation=settings.defects.crack_strength_variation,
            load_variation=settings.defects.crack_load_variation,
            shape_factor=settings.defects.crack_shape_factor,
        )

    def threat_shares(self) -> dict[str, Floats]:
        """Each kind of defect that there is, with its share of each site's yearly chance."""
        cracked = self.chances.crack_share
        shares = dict(zip(SITE_THREATS, (1 - cracked, cracked), strict=True))
        return {name: share for name, share in shares.items() if share.any()}

    def warnings(self) -> list[str]:
        """Defects that lie outside what their method covers."""
        method = self.case.settings.defects.method
        beyond = metal_loss.out_of_range(method, self._depth_share, self.of_defects("yield_mpa"))
        concerns = {
            f"Too deep, or in too strong a steel, for {method}, which is used all the same": (
                beyond & ~self._is_crack
            ),
            "Cracks with no charpy_j, so toughness is ignored and the risk may be far higher": (
                self._is_crack & np.isnan(self._geometry.charpy_j)
            ),
        }
        if method == "effective_area":
            text = "No burst_mpa is given, so modified B31G stands in for the effective area"
            concerns[text] = ~self._is_crack & np.isnan(self.of_defects("burst_mpa"))
        if (rule := self.case.settings.defects.interaction) != "none" and len(beyond):
            unplaced = np.zeros(len(beyond), dtype=bool)
            unplaced[~self._is_crack] = np.isnan(self._patches.angle_deg)
            text = (
                f"No orientation is known, so the rule {rule} takes them as in line with the rest"
            )
            concerns[text] = unplaced & (np.bincount(self.defect_site)[self.defect_site] > 1)
        ids = self.case.defects["id"]
        return [
            f"{text}: {some_of(ids.iloc[self.defect_rows[mask]])}."
            for text, mask in concerns.items()
            if mask.any()
        ]

    def _assessment(self) -> Callable[[], Floats]:
        """The call that gives `_hazards`, from disk if it can. Its inputs are worked out now."""
        plan = self.case.settings.plan
        inputs = [
            *(values for values in vars(self._future_geometry).values() if values is not None),
            *(self.defect_site, self._is_crack, self._pressure_mpa, self._growth_variation),
            *(self.depths.depth, self.depths.depth_variance, self.depths.rate),
            self.of_defects("inspection_year"),
        ]
        settings = f"{self.case.settings.defects!r} {plan.start_year} {plan.life_years}"
        return partial(site_cache.cached, inputs, settings, self._hazards)

    def _hazards(self) -> Floats:
        """Rupture and leak hazards, and the share of cracks if there are any.

        Cracks and metal loss at one site, or two inspections of it, count as independent.
        """
        plan, settings = self.case.settings.plan, self.case.settings.defects
        groups = list(self._groups(np.arange(len(self.defect_rows)), self._inspection_year))
        hazards = sites.hazards_of_groups(
            [(g.defects, plan.start_year - g.inspection_year, g.variation) for g in groups],
            plan.life_years,
            settings.peak_pressure_log_deviation,
        )
        result = np.zeros((2 + int(self._is_crack.any()), len(self), plan.life_years))
        listed = np.concatenate([np.zeros(0, dtype=int), *(group.sites for group in groups)])
        mixed = np.flatnonzero(np.bincount(listed) > 1)
        added = np.zeros((len(result), len(mixed), plan.life_years))
        sound = np.zeros(added.shape[1:])
        for group, own in zip(groups, hazards, strict=True):
            _, here, there = np.intersect1d(group.sites, mixed, True, return_indices=True)
            fails = own[:, here].sum(axis=0)
            result[:2, group.sites] = own
            added[:2, there] += own[:, here]
            sound[there] += np.log1p(-np.minimum(fails, 1 - 1e-16))
            if group.is_crack:
                result[2, group.sites] = own.any(axis=0)
                added[2, there] += fails
        added /= np.maximum(added[0] + added[1], 1e-300)
        added[:2] *= -np.expm1(sound)
        result[:, mixed] = added
        return result

    def _groups(self, positions: Ints, inspected: Floats) -> Iterator[DefectGroup]:
        depths, variation = self.depths, self._growth_variation[positions]
        alike = pd.DataFrame(
            {"crack": self._is_crack[positions], "year": inspected, "variation": variation}
        )
        for rows in alike.groupby(list(alike)).indices.values():
            at, first = positions[np.asarray(rows)], np.asarray(rows)[0]
            crack = bool(self._is_crack[at[0]])
            present, numbers = np.unique(self.defect_site[at], return_inverse=True)
            defects = sites.Defects(
                site=numbers,
                depth_share=depths.depth[at],
                growth_share_per_year=depths.rate[at],
                sizing_deviation_share=np.sqrt(depths.depth_variance[at]),
                pressure_mpa=self._pressure_mpa[at],
                strength=self._strength(self._future_geometry.take(at), crack),
            )
            yield DefectGroup(at, present, defects, crack, int(inspected[first]), variation[first])

    @cached_property
    def _inspection_year(self) -> Floats:
        return self.of_defects("inspection_year")

    def _strength(self, geometry: site_strength.Geometry, crack: bool) -> site_strength.Strength:
        return strength_of(self.case.settings.defects, geometry, crack)

    @cached_property
    def _as_inspected(self) -> tuple[Floats, Floats]:
        return self._defect_condition(None)

    def _defect_condition(self, year: int | None) -> tuple[Floats, Floats]:
        years, depth_share = np.zeros(len(self.defect_rows)), np.minimum(self._depth_share, 1)
        if year is not None:
            years = year - self.of_defects("inspection_year")
            depth_share = np.minimum(self._depth_share + self.depths.rate * years, 1)
        burst_mpa = np.empty(len(depth_share))
        for crack in (False, True):
            at = np.flatnonzero(self._is_crack == crack)
            curve = self._strength(self._geometry, crack).curve(at, years[at])
            burst_mpa[at] = curve.burst_mpa(depth_share[at])
        return depth_share, burst_mpa / self._pressure_mpa

    def _per_site(self, reduction: np.ufunc, values: Floats) -> Floats:
        result = np.full(len(self), np.nan)
        if len(values):
            result[: len(self._starts)] = reduction.reduceat(values, self._starts)
        return result

    def _of_sections(self, column: str) -> Floats:
        return np.asarray(self.case.sections[column].to_numpy(dtype=float)[self._defect_section])

    @cached_property
    def _growing(self) -> Floats:
        return (1 - self.of_defects("recoated")) * self.case.settings.factors.growth

    @cached_property
    def _geometry(self) -> site_strength.Geometry:
        pipe = site_strength.Geometry(
            self._of_sections("diameter_mm"),
            self.of_defects("wall_mm"),
            self.assessed_length_mm,
            np.nan_to_num(self.of_defects("length_growth_mm_per_year")) * self._growing,
            self.of_defects("yield_mpa"),
            self.of_defects("tensile_mpa"),
            self._of_sections("charpy_j"),
        )
        if self.case.settings.defects.method != "effective_area":
            return pipe
        # The vendor's figure is for the defect as listed, before any rule merges it with others.
        listed = (pipe.diameter_mm, pipe.wall_mm, self.of_defects("length_mm"))
        curve = metal_loss.burst_curve("modified_b31g", *listed, pipe.yield_mpa, pipe.tensile_mpa)
        area_factor, strength_factor = metal_loss.effective_area_factors(
            curve, self._depth_share, self.of_defects("burst_mpa")
        )
        return replace(pipe, area_factor=area_factor, strength_factor=strength_factor)

    @cached_property
    def _patches(self) -> interaction.Patches:
        loss = ~self._is_crack
        return patches_of(self.case, self.defect_rows[loss], self.defect_site[loss])

    @cached_property
    def _future_geometry(self) -> site_strength.Geometry:
        """The geometry with the merging of colonies, which only the pooled model foresees."""
        loss = ~self._is_crack
        if not (pools_depths(self.case) and loss.any()):
            return self._geometry
        arriving = self.estimates.new_per_defect_year[self.defect_rows[loss]]
        gain_mm = (
            interaction.colony_lengths(self._patches, arriving) - self.assessed_length_mm[loss]
        )
        merging_mm = np.zeros(len(loss))
        merging_mm[loss] = np.maximum(gain_mm, 0) * (arriving > 0)
        return replace(self._geometry, merging_mm=merging_mm)

    @cached_property
    def _growth_variation(self) -> Floats:
        """For each open defect, the variation of the growth factor that its site shares.

        With fitted rates, it is that of the metal loss which could be the first to fail.
        """
        variation = np.full(len(self.defect_rows), self.case.settings.defects.growth_variation)
        is_fitted = self.estimates.rate_is_fitted[self.defect_rows]
        if not is_fitted.any():
            return variation
        depths = self.depths
        own = np.clip(depths.rate_variation(_VARIATION_YEARS), _VARIATIONS[0], _VARIATIONS[-1])
        level = np.rint(np.log(own / _VARIATIONS[0]) / np.log(_VARIATIONS[1] / _VARIATIONS[0]))
        own = np.where(is_fitted, _VARIATIONS[level.astype(int)], variation)
        curve = self._strength(self._future_geometry, crack=False).curve(
            np.arange(len(own)), _VARIATION_YEARS
        )
        critical = np.minimum(curve.critical_depth_share(self._pressure_mpa), 1)
        margin = critical - depths.depth - _VARIATION_YEARS * depths.rate * (1 + 2 * own)
        margin[self._is_crack | (depths.rate == 0)] = np.inf
        first = np.lexsort((margin, self.defect_site))[self._starts]
        return np.where(self._is_crack, variation, own[first][self.defect_site])
