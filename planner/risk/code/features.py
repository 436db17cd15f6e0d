"""What the rules see of each open anomaly: its reading plus its tolerance, and its place."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats, Ints, Values
from pipeline_models.defects.site_strength import Geometry
from planner.case.orientation import orientation_deg
from planner.case.rule_set import CHOICES, DEPTHS, RATIOS, RuleSet
from planner.case.settings import DefectSettings
from planner.case.table_specs import ERW, KINDS
from planner.risk.code.placement import NEAR_WELD_M, Boxes
from planner.risk.sites import Sites
from planner.risk.strength import strength_of

METAL_LOSS, CRACK, DENT = (KINDS.index(kind) for kind in ("metal_loss", "crack", "dent"))
_GENERAL_SIZE, _LEAST_WALL_MM = 3, 10.0
"""General corrosion is three walls long and wide, with a wall of at least 10 mm (POF 2005)."""

# fmt: off
_COLUMNS = [
    "id", "section", "section_index", "kind", "distance_m", "depth_mm", "length_mm", "width_mm",
    "wall_mm", "yield_mpa", "tensile_mpa", "depth_tolerance_pct", "inspection_year", "recoated",
    "orientation", "from_weld_m", "on_weld", "with_metal_loss", "at_crossing", "strain_checked",
    "seam_checked", "burst_mpa",
]
# fmt: on

Answers = dict[str, Any]
"""For each test of CHOICES, an array of bits: bit n is set where its n-th answer may be true."""


@dataclass(frozen=True)
class Features:
    """Anomalies at their inspection. Depths and rates are shares of the wall; NaN is unknown.

    `loss_share` is the deepest metal loss that a crack-like anomaly lies in. `held_mpa` is a
    pressure that the pipe is known to have held, `held_years` after the inspection.
    """

    kind: Ints
    reading: Floats
    tolerance: Floats
    rate: Floats
    loss_share: Floats
    pressure_mpa: Floats
    held_mpa: Floats
    held_years: Floats
    design_factor: Floats
    width_mm: Floats
    answers: Answers
    geometry: Geometry
    settings: DefectSettings

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Ints) -> "Features":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: Any = {name: v[rows] for name, v in values.items() if isinstance(v, np.ndarray)}
        answers = {name: bits[rows] for name, bits in self.answers.items()}
        return replace(self, **taken, answers=answers, geometry=self.geometry.take(rows))

    def measure(self, quantity: str, rows: Ints) -> Callable[[Values], Floats]:
        """A quantity of some rows, as a function of the years since their inspection."""
        pipe = self.geometry
        if quantity not in (*DEPTHS, *RATIOS):
            return lambda _: self._size(quantity, rows)
        depth, rate = self.reading[rows] + self.tolerance[rows], self.rate[rows]
        if quantity in RATIOS:
            burst_mpa = self._burst_mpa(rows, as_crack=quantity == "crack_pressure_ratio")
            factor = self.design_factor[rows] if quantity == "safe_pressure_ratio" else 1.0
            per_mpa = factor / self.pressure_mpa[rows]
            return lambda years: per_mpa * burst_mpa(np.minimum(depth + rate * years, 1), years)
        scale: Values = 100.0
        if quantity == "depth_with_loss_pct":
            depth = depth + self.loss_share[rows]
        elif quantity == "depth_mm":
            scale = pipe.wall_mm[rows]
        elif quantity == "depth_pct_of_diameter":
            scale = 100 * pipe.wall_mm[rows] / pipe.diameter_mm[rows]
        return lambda years: scale * (depth + rate * years)

    def _size(self, quantity: str, rows: Ints) -> Floats:
        pipe, diameter_mm = self.geometry, self.geometry.diameter_mm[rows]
        if quantity == "width_pct_of_circumference":
            return 100 * self.width_mm[rows] / (np.pi * diameter_mm)
        if quantity == "stress_pct_of_smys":
            steel = pipe.wall_mm[rows], pipe.yield_mpa[rows]
            return stress_pct_of_smys(self.pressure_mpa[rows], diameter_mm, *steel)
        return diameter_mm if quantity == "diameter_mm" else pipe.length_mm[rows]

    def _burst_mpa(self, rows: Ints, as_crack: bool) -> Callable[[Floats, Values], Floats]:
        """Metal loss has the case's method, and sharp anomalies its crack model. No equation here
        covers a dent. Metal loss that is judged as a crack has the lower of the two."""
        kind, pipe = self.kind[rows], self.geometry
        is_sharp = (kind != DENT) & ((kind != METAL_LOSS) | as_crack)
        parts = [
            (at, strength_of(self.settings, pipe, crack))
            for crack, is_covered in ((False, kind == METAL_LOSS), (True, is_sharp))
            if len(at := np.flatnonzero(is_covered))
        ]
        lengthens = pipe.length_growth_mm_per_year[rows].any()
        fixed = [None if lengthens else strength.curve(rows[at], 0.0) for at, strength in parts]

        def burst_mpa(depth: Floats, years: Values) -> Floats:
            lowest = np.full(len(rows), np.nan)
            for (at, strength), curve in zip(parts, fixed, strict=True):
                curve = curve or strength.curve(rows[at], np.broadcast_to(years, len(rows))[at])
                lowest[at] = np.fmin(lowest[at], curve.burst_mpa(depth[at]))
            return np.where(np.isnan(depth + pipe.length_mm[rows]), np.nan, lowest)

        return burst_mpa


def stress_pct_of_smys(
    pressure_mpa: Floats, diameter_mm: Floats, wall_mm: Floats, yield_mpa: Floats
) -> Floats:
    return 100 * pressure_mpa * diameter_mm / (2 * wall_mm * yield_mpa)


def open_rows(sites: Sites) -> pd.DataFrame:
    """The open defects in the order of `sites.defect_rows`, and then the other open anomalies."""
    rows = sites.case.defects[_COLUMNS].take(sites.defect_rows)
    if len(sites.anomaly_rows):
        rows = pd.concat([rows, sites.case.anomalies[_COLUMNS].take(sites.anomaly_rows)])
    return rows.reset_index(drop=True)


def pipe_answers(pieces: pd.DataFrame) -> Answers:
    """A seam of unknown make may be of any."""
    bits = {make: 1 << number for number, make in enumerate(CHOICES["seam"])}
    bits |= {ERW: bits["lf_erw"] | bits["hf_erw"], "": 255}
    return {
        "hca": _yes_or_no(pieces["hca"].to_numpy() > 0),
        "location_class": (1 << (pieces["location_class"].to_numpy(int) - 1)).astype(np.uint8),
        "seam": pieces["seam"].map(bits).to_numpy(dtype=np.uint8),
    }


def features_of(sites: Sites, rows: pd.DataFrame, rule_set: RuleSet) -> Features:
    """`rows` are those of `open_rows`."""
    case, zones, piece = sites.case, sites.zones, sites.piece_of_each

    def column(name: str) -> Floats:
        return rows[name].to_numpy(dtype=float)

    kind = pd.Index(KINDS).get_indexer(pd.Index(rows["kind"]))
    geometry, wall_mm = sites.geometry_of_each, column("wall_mm")
    # The default tolerance is that of a metal loss tool, which does not size dents.
    usual_pct = np.where(kind == DENT, 0, case.settings.defects.depth_tolerance_pct)
    stated_pct = column("depth_tolerance_pct")
    reading = column("depth_mm") / wall_mm
    tolerance = np.where(np.isnan(stated_pct), usual_pct, stated_pct) / 100
    boxes = Boxes(rows, orientation_deg(rows["orientation"])[0], geometry.diameter_mm)
    is_loss, is_dent = kind == METAL_LOSS, kind == DENT

    sharp, loss = boxes.overlaps(np.flatnonzero(~is_loss & ~is_dent), np.flatnonzero(is_loss))
    loss_share = np.zeros(len(rows))
    np.maximum.at(loss_share, sharp, reading[loss])
    with_loss = rows["with_metal_loss"].to_numpy().copy()
    with_loss[sharp] = True
    with_loss[boxes.overlaps(np.flatnonzero(is_dent), np.flatnonzero(~is_dent))[0]] = True

    girth, seam = (rows["on_weld"].isin([weld, "both"]).to_numpy() for weld in CHOICES["on_weld"])
    girth = girth | boxes.on_girth_weld(case.landmarks)
    girth |= np.abs(column("from_weld_m")) <= NEAR_WELD_M
    general_mm = _GENERAL_SIZE * np.maximum(wall_mm, _LEAST_WALL_MM)
    answers = {name: bits[piece] for name, bits in pipe_answers(zones.pieces).items()} | {
        "kind": (1 << kind).astype(np.uint8),
        "position": _yes_or_no(boxes.on_top()) | np.isnan(boxes.angle_deg),
        "on_weld": (girth + 2 * seam).astype(np.uint8),
        "with_metal_loss": _yes_or_no(with_loss),
        "at_crossing": _yes_or_no(rows["at_crossing"].to_numpy()),
        "strain_checked": _yes_or_no(rows["strain_checked"].to_numpy()),
        "seam_checked": _yes_or_no(rows["seam_checked"].to_numpy()),
        "general_corrosion": _yes_or_no(
            np.minimum(geometry.length_mm, boxes.width_mm) >= general_mm
        ),
    }
    factors = np.array(rule_set.design_factors or [np.nan] * 4)
    # A zone at a lower pressure than its section has held that much less.
    pressure_mpa = zones.column("pressure_mpa")
    held_mpa = zones.column("held_pressure_mpa")
    held_mpa = held_mpa * np.minimum(pressure_mpa / pressure_mpa[zones.section], 1)
    return Features(
        kind=kind,
        reading=reading,
        tolerance=tolerance,
        rate=np.append(sites.depths.rate, np.zeros(len(sites.anomaly_rows))),
        loss_share=loss_share,
        pressure_mpa=pressure_mpa[piece],
        held_mpa=held_mpa[piece],
        held_years=zones.column("held_date")[piece] - column("inspection_year"),
        design_factor=factors[zones.column("location_class").astype(int) - 1][piece],
        width_mm=np.nan_to_num(column("width_mm")),
        answers=answers,
        geometry=geometry,
        settings=case.settings.defects,
    )


def _yes_or_no(holds: Bools) -> Any:
    """The bit of the first answer where it holds, and of the second elsewhere."""
    return np.where(holds, np.uint8(1), np.uint8(2))
