"""What the inputs that a case leaves blank would change: the rules applied again with each."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipeline_models.arrays import Floats, Ints
from planner.risk.code.conditions import Conditions, new_year
from planner.risk.code.features import DENT, METAL_LOSS, Features
from planner.risk.code.tables import IMMEDIATE, categories

_YES = np.uint8(1)


def pressure_what_ifs(code: Conditions, feature: int) -> dict[str, float]:
    """The reduced pressure of a feature's section, in MPa, under each input that it lacks.

    `held` takes the operating pressure to have been held at the start of the plan, `seam_checked`
    clears all its metal loss of attacking the seam, and `toughness` is the rule set's own.
    """
    section = code.rows["section_index"].to_numpy()
    rows = np.flatnonzero(section == section[feature])
    own, trials = code.features.take(rows), {}
    if np.isnan(code.features.held_mpa[feature]):
        years = code.years_since_run(rows, 0)
        trials["held"] = replace(own, held_mpa=own.pressure_mpa, held_years=years)
    is_asked = any("seam_checked" in tests for rule in code.rules for tests in rule.when)
    if is_asked and code.is_judged_as_crack[feature]:
        checked = {"seam_checked": np.full(len(rows), _YES)}
        trials["seam_checked"] = replace(own, answers=own.answers | checked)
    if np.isin(_without_toughness(code), rows).any():
        trials["toughness"] = _with_toughness(code, own)
    return {name: _lowest_mpa(code.what_if(rows, features)) for name, features in trials.items()}


def toughness_check(code: Conditions) -> dict[str, Any]:
    """How many anomalies were judged with no toughness, and what the rule set's own would add."""
    if not len(rows := _without_toughness(code)) or (rule := code.rule_set.toughness) is None:
        return {}
    other = code.what_if(rows, _with_toughness(code, code.features.take(rows)))
    is_immediate = (categories(other) == IMMEDIATE) & (categories(code)[rows] != IMMEDIATE)
    return rule.model_dump() | {
        "anomalies": len(rows),
        "more_immediate": int(is_immediate.sum()),
        "due_sooner": int((other.verdicts.due < code.verdicts.due[rows]).sum()),
    }


def _without_toughness(code: Conditions) -> Ints:
    """The features with a burst pressure as a crack that ignores what the rule set prescribes."""
    features = code.features
    is_sharp = code.is_judged_as_crack | ~np.isin(features.kind, (METAL_LOSS, DENT))
    lacks = np.isnan(features.geometry.charpy_j) & (code.rule_set.toughness is not None)
    return np.flatnonzero(is_sharp & lacks & ~np.isnan(features.reading))


def _with_toughness(code: Conditions, features: Features) -> Features:
    rule, pipe = code.rule_set.toughness, features.geometry
    assert rule is not None
    prescribed = np.where(features.answers["on_weld"] > 0, rule.weld_charpy_j, rule.body_charpy_j)
    charpy_j: Floats = np.where(np.isnan(pipe.charpy_j), prescribed, pipe.charpy_j)
    return replace(features, geometry=replace(pipe, charpy_j=charpy_j))


def _lowest_mpa(code: Conditions) -> float:
    is_overdue = code.verdicts.due < new_year(code.start_year)
    rows = np.flatnonzero(is_overdue | (categories(code) == IMMEDIATE))
    pressure_mpa = code.features.pressure_mpa
    allowed_mpa = code.reduced_share(rows, 0) * pressure_mpa[rows]
    return float(allowed_mpa.min(initial=pressure_mpa.max()))
