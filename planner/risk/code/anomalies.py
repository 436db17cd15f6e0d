"""anomalies.csv: what the rules made of each dent, gouge and weld anomaly, and what to do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats
from planner.case.table_specs import KINDS
from planner.risk.code.conditions import NO_DATE, Conditions
from planner.risk.code.features import DENT, Features
from planner.risk.code.matching import Matching, answering
from planner.risk.code.tables import texts_at

NOT_ASSESSED = "not assessed: "
_JOINT_MM = 12_000.0
_DEEPEST_DENT = 0.25
"""As a share of the diameter. No tool passes a deeper one."""

_OUTCOMES = {
    "condition": "See conditions.csv.",
    NOT_ASSESSED + "no rule for its kind": "Assess it yourself, or add a rule for its kind.",
    "needs no repair at any size": "No repair rule can apply. Have it sized at the next run.",
    NOT_ASSESSED + "no depth, but a rule applies at any": (
        "Dig it, unless the vendor or your own assessment shows it to be of another kind."
    ),
    NOT_ASSESSED + "no depth": (
        "Get its depth, or an upper bound, from the vendor or a dig, and enter it as depth_mm in "
        "defects.csv."
    ),
    NOT_ASSESSED + "no length": (
        "Get its length from the vendor or a dig, and enter it as length_mm in defects.csv."
    ),
    NOT_ASSESSED + "no rule has a burst pressure for it": "Assess it yourself.",
    "meets no rule": "",
}
"""Each assessment, and what the engineer must do. The first that applies is given."""


def anomaly_table(code: Conditions) -> pd.DataFrame:
    """The open dents, gouges and weld anomalies: where each lies, and what the rules made of it."""
    rows = np.arange(len(code.sites.defect_rows), len(code.features))
    features, verdicts = code.features.take(rows), code.verdicts
    ruled_kinds = [
        answering(features.answers, {"kind": tests["kind"]})
        for rule in code.rules
        for tests in rule.when
    ]
    is_open = verdicts.lacks_size[rows] & (verdicts.due[rows] == NO_DATE)
    repair_pct, immediate_pct = np.full((2, len(rows)), np.nan)
    is_clear, at = np.zeros(len(rows), dtype=bool), np.flatnonzero(is_open)
    repair_pct[at], immediate_pct[at], is_clear[at] = _least_depths(code, features.take(at))
    no_depth, meets_a_rule = np.isnan(features.reading), verdicts.rule[rows] >= 0
    applies = [
        meets_a_rule & (~is_open | is_clear),
        ~np.any(ruled_kinds, axis=0),
        is_clear,
        no_depth & (repair_pct == 0) & ~np.isnan(features.geometry.length_mm),
        is_open & no_depth,
        is_open & np.isnan(features.geometry.length_mm),
        is_open,
        np.ones(len(rows), dtype=bool),
    ]
    outcome, listed = np.argmax(applies, axis=0), code.rows.take(rows)
    return pd.DataFrame(
        {
            "defect": listed["id"],
            "site": code.sites.names[code.site[rows]].astype(str),
            "section": listed["section"],
            "distance_m": listed["distance_m"],
            "kind": texts_at(KINDS, features.kind),
            "assessment": texts_at(_OUTCOMES, outcome),
            "what_to_do": texts_at(_OUTCOMES.values(), outcome),
            "repair_from_depth_pct": np.where(no_depth, repair_pct, np.nan),
            "immediate_from_depth_pct": np.where(no_depth, immediate_pct, np.nan),
            "depth_mm": listed["depth_mm"],
            "length_mm": listed["length_mm"],
            "wall_mm": listed["wall_mm"],
            "orientation": listed["orientation"],
            "position": texts_at(["", "top", "bottom", "unknown"], features.answers["position"]),
            "on_weld": texts_at(["", "girth", "seam", "both"], features.answers["on_weld"]),
            "with_metal_loss": answering(features.answers, {"with_metal_loss": True}),
            "comment": code.case.anomalies["comment"].take(code.sites.anomaly_rows).array,
        }
    ).reset_index(drop=True)


def _least_depths(code: Conditions, features: Features) -> tuple[Floats, Floats, Bools]:
    """For anomalies that lack a size: the least depths at which a rule would call for a repair, and
    for an immediate one, and whether none would at any size.

    Depths include the tolerance, and are percentages of the wall, or for a dent of the diameter.
    An unknown depth grows from nothing to its greatest in a year. An unknown length is a joint.
    """
    pipe, no_depth, is_dent = features.geometry, np.isnan(features.reading), features.kind == DENT
    deepest = np.where(is_dent, _DEEPEST_DENT * pipe.diameter_mm / pipe.wall_mm, 1)
    growing = replace(
        features,
        reading=np.nan_to_num(features.reading),
        tolerance=features.tolerance * ~no_depth,
        rate=deepest * no_depth,
        geometry=replace(pipe, length_mm=np.nan_to_num(pipe.length_mm, nan=_JOINT_MM)),
    )
    matching = Matching(growing, np.ones(len(features)))
    least = {category: np.full(len(features), np.nan) for category in ("scheduled", "immediate")}
    for rule in code.rules:
        if (shares := least.get(rule.category)) is not None:
            rows, share = matching.met(rule, with_growth=True)
            shares[rows] = np.fmin(shares[rows], share)
    repair, per_mille = np.fmin(*least.values()), 1000 * np.where(is_dent, _DEEPEST_DENT, 1)
    repair_pct, immediate_pct = np.floor(per_mille * [repair, least["immediate"]]) / 10
    return repair_pct, immediate_pct, np.isnan(repair) & ~matching.lacks_size
