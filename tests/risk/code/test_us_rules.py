"""Each built-in rule on both sides of its threshold, as the text of 49 CFR states it.

Conditions are discovered on 1 March 2027. The pipe is 600 by 10 mm.
"""

import numpy as np
import pytest

from pipeline_models.defects import cracks
from planner.case.rule_set import BUILT_IN, read_rule_set
from tests.risk.code.lines import TENSILE_MPA, burst_mpa, conditions_of, line_of

NOW, DAYS_60, DAYS_180 = "2027-03-01", "2027-04-30", "2027-08-28"
ONE_YEAR, TWO_YEARS = "2028-03-01", "2029-03-01"
FIGURE_4 = "ASME B31.8S-2004, Figure 4"
SMALL = {"diameter_mm": 273.0}  # NPS 10
SEAM = {"kind": "metal_loss", "on_weld": "seam"}


def loss(ratio, depth_mm=5.0, length_mm=400.0, **more):
    pressure_mpa = burst_mpa(depth_mm, length_mm) / ratio
    return {"depth_mm": depth_mm, "length_mm": length_mm, "pressure_mpa": pressure_mpa} | more


def crack(ratio, **more):
    shape = (np.array(4.0), np.array(400.0), 600.0, 10.0)
    strength = cracks.strength_ratio("II", *shape, SHAPE_FACTOR)
    pressure_mpa = float(strength) * TENSILE_MPA * 2 * 10 / 580 / ratio
    return {"kind": "crack", "depth_mm": 4, "length_mm": 400, "pressure_mpa": pressure_mpa} | more


def seam_loss(ratio, **more):
    """With no toughness stated, this one is weaker as metal loss than as a crack."""
    return loss(ratio, **SEAM, **more)


def dent(depth_mm, clock, **more):
    return {"kind": "dent", "depth_mm": depth_mm, "orientation": clock} | more


def pit(depth_pct, **more):
    return {"depth_mm": depth_pct / 10} | more


SHAPE_FACTOR = 0.85
LOSS, CHECKED = {"with_metal_loss": True}, {"strain_checked": True}
# (paragraph of 192.714(d) and 192.933(d), an anomaly that meets it, one that just does not)
GAS = [
    ("(1)(i)", loss(1.1), loss(1.101)),
    ("(1)(ii)", dent(1, "04:00", **LOSS), dent(1, "04:01", **LOSS)),
    ("(1)(ii)", dent(1, "08:00", **LOSS), dent(1, "07:59", **LOSS)),
    ("(1)(ii)", dent(1, "04:20", width_mm=120, **LOSS), dent(1, "04:20", width_mm=90, **LOSS)),
    ("(1)(ii)", dent(1, "", **LOSS), dent(1, "12:00")),
    ("(1)(ii)", dent(61, "12:00", **LOSS, **CHECKED), dent(60, "12:00", **LOSS, **CHECKED)),
    ("(1)(iii)", pit(80.1), pit(80)),
    ("(1)(iii)", pit(70.1, depth_tolerance_pct=10), pit(70, depth_tolerance_pct=10)),
    ("(1)(iv)", seam_loss(1.249, seam="lf_erw"), seam_loss(1.25, seam="lf_erw")),
    ("(1)(iv)", seam_loss(1.249), seam_loss(1.249, seam="hf_erw")),
    ("(1)(v)(A)", pit(50.1, kind="crack"), pit(50, kind="crack")),
    ("(1)(v)(A)", pit(50.1, kind="weld_anomaly"), pit(50, kind="weld_anomaly")),
    ("(2)(i)", dent(36.1, "12:00"), dent(36, "12:00")),
    ("(2)(i)", dent(12.8, "12:00", **SMALL), dent(12.7, "12:00", **SMALL)),
    ("(2)(i)", dent(60.1, "12:00", **CHECKED), dent(60, "12:00", **CHECKED)),
    ("(2)(ii)", dent(12.1, "06:00", on_weld="girth"), dent(12, "06:00", on_weld="girth")),
    ("(2)(ii)", dent(12.1, "06:00", on_weld="seam"), dent(12.1, "06:00")),
    (
        "(2)(ii)",
        dent(6.4, "06:00", on_weld="seam", **SMALL),
        dent(6.35, "06:00", on_weld="seam", **SMALL),
    ),
    ("(2)(iii)", dent(1, "06:00", **LOSS), dent(1, "06:00")),
    ("(2)(iv)", loss(1.389, location_class=2), loss(1.39, location_class=2)),
    ("(2)(iv)", loss(1.499, location_class=3), loss(1.5, location_class=3)),
    ("(2)(iv)", loss(1.499, location_class=4), loss(1.389, location_class=1)),
    ("(2)(v)", loss(1.389, on_weld="girth"), loss(1.39, on_weld="girth")),
    ("(2)(v)", loss(1.389, width_mm=943), loss(1.389, width_mm=940)),
    (
        "(2)(v)",
        loss(1.499, at_crossing=True, location_class=2),
        loss(1.5, at_crossing=True, location_class=2),
    ),
    ("(1)(iv)", seam_loss(1.249, seam="erw"), seam_loss(1.249, seam="erw", seam_checked=True)),
    ("(2)(vi)", seam_loss(1.389, seam="erw"), seam_loss(1.389, seam_checked=True)),
    ("(2)(vi)", seam_loss(1.389, seam="hf_erw"), seam_loss(1.39, seam="hf_erw")),
    ("(2)(vi)", seam_loss(1.389, seam="flash"), seam_loss(1.389, seam="saw")),
    ("(2)(vi)", seam_loss(1.499, location_class=2), seam_loss(1.5, location_class=2)),
    ("(2)(vii)", crack(1.389), crack(1.39)),
    ("(2)(vii)", crack(1.499, location_class=3), crack(1.5, location_class=3)),
    ("(2)(vii)", crack(1.101), crack(1.1)),  # the limit of 1.25 was vacated
    ("(3)(i)", dent(36.1, "06:00"), dent(36, "06:00")),
    ("(3)(i)", dent(12.8, "06:00", **SMALL), dent(12.7, "06:00", **SMALL)),
    ("(3)(ii)", dent(36.1, "12:00", **CHECKED), dent(36, "12:00", **CHECKED)),
    (
        "(3)(iii)",
        dent(12.1, "06:00", on_weld="seam", **CHECKED),
        dent(12, "06:00", on_weld="seam", **CHECKED),
    ),
    ("(3)(iv)", dent(1, "12:00", **LOSS, **CHECKED), dent(1, "12:00", **CHECKED)),
    ("(3)(v)", seam_loss(1.6, depth_mm=3.0), pit(10, seam="saw", **SEAM)),
    ("(3)(vi)", crack(1.39), crack(1.389)),
]
LIQUID = [
    ("(i)(A)", NOW, pit(80.1), pit(80)),
    ("(i)(B)", NOW, loss(0.999), loss(1.0)),
    ("(i)(C)", NOW, dent(1, "03:59", **LOSS), dent(1, "04:01", **LOSS)),
    ("(i)(D)", NOW, dent(36.1, "12:00"), dent(36, "12:00")),
    ("(ii)(A)", DAYS_60, dent(18.1, "12:00"), dent(18, "12:00")),
    ("(ii)(A)", DAYS_60, dent(6.4, "12:00", **SMALL), dent(6.35, "12:00", **SMALL)),
    ("(ii)(B)", DAYS_60, dent(1, "06:00", **LOSS), dent(1, "06:00")),
    (
        "(iii)(A)",
        DAYS_180,
        dent(12.1, "06:00", on_weld="girth"),
        dent(12, "06:00", on_weld="girth"),
    ),
    (
        "(iii)(A)",
        DAYS_180,
        dent(6.4, "06:00", on_weld="seam", **SMALL),
        dent(6.35, "06:00", on_weld="seam", **SMALL),
    ),
    ("(iii)(B)", DAYS_180, dent(12.1, "12:00"), dent(12, "12:00")),
    ("(iii)(C)", DAYS_180, dent(36.1, "06:00"), dent(36, "06:00")),
    ("(iii)(D)", DAYS_180, loss(0.999 / 0.72), loss(1 / 0.72)),
    (
        "(iii)(E)",
        DAYS_180,
        pit(50.1, length_mm=30, width_mm=30),
        pit(50, length_mm=30, width_mm=30),
    ),
    ("(iii)(E)", DAYS_180, pit(60, length_mm=30), pit(60, length_mm=30, width_mm=29)),
    ("(iii)(F)", DAYS_180, pit(50.1, on_weld="girth"), pit(50, on_weld="girth")),
    ("(iii)(F)", DAYS_180, pit(50.1, at_crossing=True), pit(50.1)),
    ("(iii)(F)", DAYS_180, pit(50.1, width_mm=943), pit(50.1, width_mm=940)),
    ("(iii)(G)", DAYS_180, pit(5, kind="crack"), pit(5)),
    ("(iii)(H)", DAYS_180, pit(5, on_weld="seam"), pit(5, on_weld="girth")),
    ("(iii)(I)", DAYS_180, pit(12.6, kind="gouge"), pit(12.5, kind="gouge")),
]


def pairs_of(folder, table, code, **more):
    settings = {"defects": {"crack_shape_factor": SHAPE_FACTOR}}
    anomalies = [anomaly | more for row in table for anomaly in row[-2:]]
    found = conditions_of(line_of(folder, anomalies, code, settings))
    return [(found.get(f"D{2 * n}", {}), found.get(f"D{2 * n + 1}", {})) for n in range(len(table))]


@pytest.mark.parametrize(
    ("hca", "section", "due"), [(False, "192.714", TWO_YEARS), (True, "192.933", ONE_YEAR)]
)
def test_each_gas_rule_on_both_sides_of_its_threshold(tmp_path, hca, section, due):
    expected = {"1": ("immediate", NOW), "2": ("scheduled", due), "3": ("monitored", "")}
    for (paragraph, *anomalies), (meets, misses) in zip(
        GAS, pairs_of(tmp_path, GAS, "us-gas", hca=hca), strict=True
    ):
        rule = f"{section}(d){paragraph}"
        found = tuple(meets.get(key) for key in ("rule", "category", "due_date"))
        assert found == (rule, *expected[paragraph[1]]), anomalies[0]
        assert misses.get("rule") != rule, anomalies[1]
        assert not meets["recalled"]


def test_each_liquid_rule_on_both_sides_of_its_threshold(tmp_path):
    for (paragraph, due, *anomalies), (meets, misses) in zip(
        LIQUID, pairs_of(tmp_path, LIQUID, "us-liquid", product="oil"), strict=True
    ):
        rule, category = f"195.452(h)(4){paragraph}", "immediate" if due == NOW else "scheduled"
        found = tuple(meets.get(key) for key in ("rule", "category", "due_date"))
        assert found == (rule, category, due), anomalies[0]
        assert misses.get("rule") != rule, anomalies[1]


def test_no_built_in_rule_is_left_without_a_test():
    tested = {f"192.714(d){row[0]}" for row in GAS} | {f"195.452(h)(4){row[0]}" for row in LIQUID}
    rules = [rule for file in BUILT_IN.values() for rule in read_rule_set(file).rule]
    assert {rule.citation for rule in rules if not rule.recalled} == tested
    assert {rule.citation for rule in rules if rule.recalled} == {
        FIGURE_4,
        "ASME B31.8S, section 7",
    }


def test_a_crack_near_failure_is_immediate_and_marked_as_recalled(tmp_path):
    [(meets, misses)] = pairs_of(tmp_path, [(crack(1.1), crack(1.101))], "us-gas")
    assert (meets["category"], meets["recalled"]) == ("immediate", True)
    assert misses["category"] == "scheduled"


def test_response_times_follow_the_three_lines_of_figure_4(tmp_path):
    long = {"length_mm": 3000.0}
    # (anomaly, its stress in % of SMYS, years by the slopes 0.029, 0.06 and 0.11, or None)
    table = [
        (loss(1.245), (50, 100), 5),
        (loss(1.389), (50, 100), 9.97),
        (loss(1.39), (50, 100), None),
        (loss(1.7), (30, 50), 10),
        (loss(1.999), (30, 50), 14.98),
        (loss(2.0), (30, 50), None),
        (loss(2.2, 7.0, **long), (0, 30), 10),
        (loss(3.299), (0, 30), 19.99),
        (loss(3.3), (0, 30), None),
    ]
    found = conditions_of(line_of(tmp_path, [row[0] for row in table]))
    for number, (anomaly, (least, most), years) in enumerate(table):
        assert least <= 100 * anomaly["pressure_mpa"] * 600 / (2 * 10 * 400) < most
        row = found.get(f"D{number}")
        if years is None:
            assert row is None
            continue
        days = (np.datetime64(row["due_date"]) - np.datetime64(NOW)).astype(int)
        assert (row["rule"], row["recalled"]) == (FIGURE_4, True)
        assert days / 365.25 == pytest.approx(years, abs=0.02)


def test_reassessment_intervals_follow_the_area_and_the_stress(tmp_path):
    def at(stress_pct, **more):
        return {"pressure_mpa": stress_pct / 100 * 2 * 10 * 400 / 600} | more

    table = [
        (at(20, hca=True), 7),
        (at(30, location_class=3), 10),
        (at(29.9, location_class=3), 20),
        (at(50), 10),
        (at(49.9), 15),
        (at(30), 15),
        (at(29.9), 20),
    ]
    gas = line_of(tmp_path / "gas", [row[0] for row in table]).code.reassessment
    assert gas["due_year"].tolist() == [2026 + years for _, years in table]
    liquid = line_of(tmp_path / "oil", [at(50)], "us-liquid").code.reassessment
    assert liquid["due_year"].tolist() == [2031]
