"""Dates, growth, places and reduced pressures, and how they bind a plan."""

import numpy as np
import pytest
from scipy.optimize import brentq

from planner.evaluation.breaches import breaches
from planner.evaluation.outcome import Outcome
from planner.optimize.optimum import optimise
from planner.risk.code.anomalies import anomaly_table
from planner.risk.code.tables import condition_table
from planner.risk.supply import NEVER
from tests.builders import AMPLE_S, jobs_of, schedule_of
from tests.risk.code.lines import burst_mpa, conditions_of, line_of, section_of

LONG = {"depth_mm": 5.0, "length_mm": 400.0}
DENT = {"kind": "dent", "depth_mm": 6.0, "length_mm": 200, "width_mm": 100, "orientation": "12:00"}


def test_a_growing_pit_falls_due_on_the_day_that_it_passes_the_limit(tmp_path):
    pit = {"depth_mm": 5, "depth_tolerance_pct": 10, "depth_growth_mm_per_year": 0.16}
    model = line_of(tmp_path, [pit])
    row = conditions_of(model)["D0"]  # 2 mm at 0.16 a year is 12.5 years from 1 January 2026
    assert (row["category"], row["basis"], row["due_year"]) == ("scheduled", "growth", 2038)
    assert row["due_date"] in ("2038-07-01", "2038-07-02")
    assert (model.code.found_due[0], model.code.growth_due[0]) == (NEVER, 11)
    outcome = optimise(model, 0, AMPLE_S).outcome
    assert not jobs_of(outcome)
    assert model.years[outcome.backlog_year[0]] <= 2038


def test_growth_to_a_scheduled_condition_adds_the_time_that_it_allows(tmp_path):
    rng, anomalies, expected = np.random.default_rng(1), [], []
    for _ in range(20):
        depth, length, rate, lengthening = rng.uniform([1, 300, 0.2, 0], [2, 900, 0.3, 20])
        anomalies.append(
            {"depth_mm": depth, "length_mm": length, "location_class": 3, "hca": True}
            | {"depth_growth_mm_per_year": rate, "length_growth_mm_per_year": lengthening}
            | {"pressure_mpa": 8.0}
        )

        def margin(t, depth=depth, length=length, rate=rate, lengthening=lengthening):
            return burst_mpa(depth + rate * t, length + lengthening * t) - 1.5 * 8

        expected.append(2026 + brentq(margin, 0, 25) + 1)
    found = conditions_of(line_of(tmp_path, anomalies))
    dates = np.array([found[f"D{n}"]["due_date"] for n in range(20)], dtype="datetime64[D]")
    assert 1970 + dates.astype(int) / 365.2425 == pytest.approx(expected, abs=0.01)


def test_old_conditions_are_overdue_and_come_first(tmp_path):
    old = {"inspection_year": 2022, "discovery_date": ""}
    scheduled = LONG | {"location_class": 3, "pressure_mpa": 7.0}
    grown = {"depth_mm": 7.5, "depth_growth_mm_per_year": 0.2, "recoated": False}
    recoated = {"depth_mm": 8.5, "recoated": True}
    model = line_of(tmp_path, [scheduled, scheduled | old, grown | old, recoated | old])
    table = condition_table(model.code)
    assert table[
        ["defect", "category", "due_date", "due_year", "overdue", "confirm"]
    ].to_numpy().tolist() == [
        ["D3", "immediate", "2022-06-30", 2027, True, True],
        ["D2", "immediate", "2024-07-01", 2027, True, False],
        ["D1", "scheduled", "2024-06-30", 2027, True, False],
        ["D0", "scheduled", "2029-03-01", 2029, False, False],
    ]


def test_dates_bind_the_optimiser_and_the_evaluator(tmp_path):
    model = line_of(tmp_path, [DENT | {"depth_mm": 40}, DENT], settings={"plan": {"plan_years": 4}})
    assert jobs_of(optimise(model, 0, AMPLE_S).outcome) == [(2029, "S0/J1", "repair")]
    [breach] = breaches(Outcome(model, schedule_of(model, (2030, "S0/J1", "repair"))))
    assert (breach.limit, breach.year, breach.target) == ("code", 2029, "S0/J1")


def test_what_a_dent_touches_is_found_by_place(tmp_path):
    def at(distance_m, **more):
        return {
            "distance_m": distance_m,
            "site": f"J{distance_m:.0f}",
            "orientation": "12:00",
        } | more

    anomalies = [
        *(DENT | at(10), at(10.19)),
        *(DENT | at(20), at(20.21)),
        *(DENT | at(30), at(30.1, orientation="01:00")),
        *(
            DENT | at(40, orientation="11:55"),
            at(39.5, length_mm=600, width_mm=9, orientation="00:05"),
        ),
        *(DENT | at(50), at(50.1, orientation="")),
        *(DENT | at(60), DENT | at(70)),
    ]
    welds = [{"section": "S", "kind": "weld", "distance_m": m} for m in (60.22, 70.23)]
    table = anomaly_table(section_of(tmp_path, anomalies, landmarks=welds).code)
    assert table["with_metal_loss"].tolist() == [True, False, False, True, True, False, False]
    assert table["on_weld"].tolist() == ["", "", "", "", "", "girth", ""]


def test_a_crack_is_as_deep_as_itself_and_the_metal_loss_that_it_lies_in(tmp_path):
    crack = {"kind": "crack", "depth_mm": 3.0}
    anomalies = [crack, {"depth_mm": 2.1}, crack | {"distance_m": 11}]
    found = conditions_of(section_of(tmp_path, anomalies))
    assert (found["D0"]["category"], found["D2"]["category"]) == ("immediate", "monitored")


def test_what_the_rules_cannot_judge_is_named(tmp_path):
    unsized, gouge = {"depth_mm": "", "length_mm": ""}, {"kind": "gouge"}
    below = {"kind": "dent", "orientation": "06:00"} | unsized
    outcomes = [
        (DENT, "meets no rule"),
        (DENT | {"depth_mm": 50}, "condition"),
        (below, "needs no repair at any size"),
        (below | {"on_weld": "girth"}, "not assessed: no depth"),
        (below | {"orientation": ""}, "not assessed: no depth"),
        (gouge | unsized, "not assessed: no depth"),
        (gouge | {"depth_mm": 4.8, "length_mm": ""}, "not assessed: no length"),
        (gouge | {"depth_mm": 0.5, "length_mm": ""}, "needs no repair at any size"),
        (
            gouge | {"depth_mm": "", "length_mm": 400, "charpy_j": 5},
            "not assessed: no depth, but a rule applies at any",
        ),
    ]
    table = anomaly_table(line_of(tmp_path, [anomaly for anomaly, _ in outcomes]).code)
    assert table["assessment"].tolist() == [outcome for _, outcome in outcomes]
    assert table["repair_from_depth_pct"][[3, 4]].tolist() == pytest.approx([2, 6], abs=0.11)


def test_an_anomaly_with_no_depth_meets_a_rule_from_just_the_depth_that_is_given(tmp_path):
    rng = np.random.default_rng(4)
    unsized = [
        {"kind": "weld_anomaly", "depth_mm": "", "length_mm": rng.uniform(20, 900)}
        | {"location_class": rng.integers(1, 5), "pressure_mpa": rng.uniform(7, 10)}
        for _ in range(20)
    ]
    table = anomaly_table(line_of(tmp_path / "unsized", unsized).code)
    assert table["repair_from_depth_pct"].nunique() > 10
    for column, categories in (
        ("repair_from_depth_pct", ["scheduled", "immediate"]),
        ("immediate_from_depth_pct", ["immediate"]),
    ):
        sized = [
            own | {"depth_mm": (pct + more) / 10}
            for more in (0, 0.25)
            for own, pct in zip(unsized, table[column], strict=True)
        ]
        found = conditions_of(line_of(tmp_path / column, sized))
        is_met = [found[f"D{n}"]["category"] in categories for n in range(len(sized))]
        assert is_met == [False] * 20 + [True] * 20


def test_reduced_pressures(tmp_path):
    burst = burst_mpa(5, 400)
    anomalies = [
        LONG | {"pressure_mpa": burst / 1.05},
        {"depth_mm": 8.5},
        DENT | {"with_metal_loss": True},
        {"depth_mm": 9.5, "length_mm": 2000},
        LONG | {"location_class": 3, "depth_growth_mm_per_year": 0.1},
    ]
    gas = line_of(tmp_path / "gas", anomalies).code
    allowed = [burst / 1.1, 5.6, 5.6, burst_mpa(9.5, 2000) / 1.1, np.nan]
    found = condition_table(gas).sort_values("defect")["reduced_pressure_mpa"]
    assert found.tolist() == pytest.approx(allowed, abs=0.001, nan_ok=True)
    assert gas.waiting_pressure_share(1)[[0, 1, 3]] == pytest.approx([1.05 / 1.1, 0.8, 1])
    assert gas.waiting_pressure_share(23)[3] == pytest.approx(burst_mpa(7.5, 400) / 1.1 / 7)
    liquid = conditions_of(line_of(tmp_path / "oil", [LONG | {"pressure_mpa": 11}], "us-liquid"))
    assert liquid["D0"]["reduced_pressure_mpa"] == pytest.approx(0.72 * burst, abs=0.001)


def test_a_rule_that_is_met_as_inspected_governs_before_one_reached_by_discovery(tmp_path):
    growing = {"depth_mm": 7.9, "depth_growth_mm_per_year": 0.5}
    rows = conditions_of(line_of(tmp_path, [growing | {"length_mm": 900}, growing]))
    assert [(row["rule"], row["basis"], row["due_date"]) for row in rows.values()] == [
        ("192.714(d)(1)(i)", "as found", "2027-03-01"),
        ("192.714(d)(1)(iii)", "growth", "2027-03-01"),
    ]


def test_a_later_reading_gets_the_time_that_the_same_reading_gets_today(tmp_path):
    depths = np.array([1.0, 4.0, 5.5, 6.5, 8.5])
    now = {"discovery_date": "", "inspection_year": 2027, "depth_growth_mm_per_year": 0.1}
    model = line_of(tmp_path, [LONG | now | {"depth_mm": depth} for depth in depths])
    years = model.code.years_allowed(np.zeros((2, 1), dtype=int), depths / 10)
    assert years.shape == (2, 5)
    assert np.isinf(years[0, 0])
    assert np.minimum(years[1], NEVER).astype(int).tolist() == model.code.due.tolist()
