"""Whole cases with hydraulics, against the pipe law worked by hand."""

import math

import numpy as np
import pytest

import planner
from pipeline_models.network import steady_state
from planner.errors import InputError, PlannerError
from planner.evaluation.outcome import Outcome
from planner.report import approval, inspection_views, plan_views
from planner.risk.shortfalls import Shortfalls
from tests.builders import AGEING, CASES, model_of, schedule_of, write_case

AIR_MPA, VALUE = 0.101325, 1000.0
SEASONS = {
    "winter": {"months": 3, "demand_factor": 1.0},
    "summer": {"months": 9, "demand_factor": 0.6},
}


def carried(km, inlet_mpa=7.0, outlet_mpa=4.0):
    """kg/s in a pipe of 500 mm bore, from p1² - p2² = 16 f Rs T z L q² / (π² D⁵)."""
    resistance = 16 * 0.01 * 8314.46 / 18 * 280 * 0.9 * km * 1000 / (math.pi**2 * 0.5**5)
    return 1e6 * math.sqrt(((inlet_mpa + AIR_MPA) ** 2 - (outlet_mpa + AIR_MPA) ** 2) / resistance)


def network(pipes, demands, *, seasons=None, settings=None, **keys):
    """Gas enters at A. `pipes` gives the length of each link, which is named by its two nodes."""
    pipe = AGEING | {"diameter_mm": 520, "wall_mm": 10, "friction_factor": 0.01, "pressure_mpa": 7}
    nodes = [{"id": "A", "supply": 1e4, "max_pressure_mpa": 7.0}]
    nodes += [{"id": n, "demand": d, "min_pressure_mpa": 4.0} for n, d in demands.items()]
    keys = {"flow_model": "hydraulic", "flow_unit": "kg/s", "value_of_lost_supply": VALUE} | keys
    gas = {"temperature_k": 280, "molar_mass_g_mol": 18, "compressibility": 0.9}
    return {
        "settings": {"network": keys, "gas": gas, "seasons": seasons or {}} | (settings or {}),
        "nodes": nodes,
        "links": [{"id": name, "from": name[0], "to": name[1]} for name in pipes],
        "sections": [pipe | {"id": n, "link": n, "length_km": km} for n, km in pipes.items()],
    }


RING = {"AC": 50, "AB": 100, "BC": 100}


def test_the_long_way_round_a_ring_gives_out(tmp_path):
    model = model_of(tmp_path, **network(RING, {"B": 0, "C": 100}))
    losses = model.outages.losses(frozenset())
    assert losses.link_flow == pytest.approx([100 - carried(200), 0, 0], rel=1e-3)
    assert losses.link_value[0, 0] == pytest.approx(VALUE * (100 - carried(200)), rel=1e-3)


@pytest.mark.parametrize(("unit", "per_kg_s"), [("t/h", 3.6), ("1000 m3/h", 3.6 / (18 / 22.414))])
def test_the_flow_unit_is_converted(tmp_path, unit, per_kg_s):
    model = model_of(tmp_path, **network(RING, {"B": 0, "C": 100 * per_kg_s}, flow_unit=unit))
    lost = model.outages.losses(frozenset()).link_flow[0]
    assert lost == pytest.approx((100 - carried(200)) * per_kg_s, rel=1e-3)


def test_failures_come_in_any_season_and_shutdowns_in_the_cheapest(tmp_path):
    spec = network(RING, {"B": 0, "C": 83}, seasons=SEASONS, demand_growth_per_year=0.01)
    spec["settings"]["plan"] = {"plan_years": 2, "life_years": 12}
    losses = model_of(tmp_path, **spec).outages.losses(frozenset())
    winter, summer = (
        VALUE * np.maximum(83 * factor * 1.01 ** np.arange(12) - carried(200), 0)
        for factor in (1, 0.6)
    )
    assert summer[0] == 0 < summer[-1]
    assert losses.link_value[0] == pytest.approx(winter / 4 + summer * 3 / 4, rel=1e-3)
    assert losses.shutdown_value[0] == pytest.approx(summer, rel=1e-3, abs=5)


@pytest.mark.parametrize("growth", [0.03, -0.03])
def test_the_years_that_are_not_solved_lose_what_a_solve_would_find(tmp_path, growth):
    demands = {"B": 10, "C": 42 if growth > 0 else 53}
    spec = network(RING, demands, seasons=SEASONS, demand_growth_per_year=growth)
    spec["settings"]["plan"] = {"plan_years": 2, "life_years": 9}
    shortfalls, outages = model_of(tmp_path, **spec).outages.shortfalls, [[0], [1], [2]]
    found = shortfalls.added(shortfalls.today, outages).flow
    assert found[0, 0].min() == 0 < found[0, 0].max()
    for season, year in np.ndindex(2, 9):
        solved = shortfalls.added_at(shortfalls.today, outages, season, year)[1]
        assert found[:, season, year] == pytest.approx(solved, abs=0.1)


def test_line_pack_covers_the_first_hours_of_failures_and_shutdowns(tmp_path):
    def costs(hours):
        actions = {"actions": {"replace": {"shutdown_days": 4}}}
        spec = network({"AB": 50}, {"B": 10}, settings=actions, line_pack_hours=hours)
        spec["settings"]["plan"] = {"actions": ["replace"], "plan_years": 5, "life_years": 5}
        model = model_of(tmp_path, **spec)
        return Outcome(model, schedule_of(model, (2029, "AB", "replace"))).costs

    none, day, week = costs(0), costs(24), costs(168)
    assert day.lost_supply / none.lost_supply == pytest.approx(4 / 5)
    assert day.shutdowns / none.shutdowns == pytest.approx(3 / 4)
    assert (week.lost_supply, week.shutdowns) == (0, 0)
    assert week.failures == none.failures


def test_a_loop_earns_unmet_demand_and_loses_it_with_either_pipe(tmp_path):
    plan = {"plan": {"actions": ["loop"], "plan_years": 3, "life_years": 3}}
    spec = network({"AB": 100}, {"B": 120}, settings=plan, common_cause_share=0)
    model, one = model_of(tmp_path, **spec), carried(100)
    assert one < 120 < 2 * one
    nothing = Outcome(model, model.work.nothing())
    yearly = 365 * VALUE * (120 - one)
    assert nothing.costs.unmet_demand == pytest.approx(yearly * model.loss_discount.sum(), rel=1e-3)
    # Demand that is never met is not charged to failures.
    out = nothing.unavailability[0]
    assert nothing.supply_loss[0] == pytest.approx(365 * VALUE * one * out, rel=1e-3)
    [warning] = [text for text in model.warnings() if "cannot be met" in text]
    assert "(at B)" in warning
    assert "The pressure falls to its minimum at B." in warning

    looped = Outcome(model, schedule_of(model, (2027, "AB", "loop")))
    new = looped.layout.new_unavailability[0]
    lost = (out * (1 - new) + new * (1 - out)) * (120 - one) + out * new * 120
    assert looped.costs.unmet_demand == 0
    # The loss while both pipes are out is counted with each of them, which errs on the high side.
    twice = out * new * (120 - one)
    assert looped.supply_loss[0] == pytest.approx(365 * VALUE * (lost + twice), rel=1e-3)


def test_a_candidate_earns_what_it_delivers(tmp_path):
    spec = network({"AB": 100, "AB2": 400}, {"B": 200})
    spec["links"][1] |= {"candidate": True}
    spec["settings"]["plan"] = {"actions": ["build"], "plan_years": 3, "life_years": 3}
    model = model_of(tmp_path, **spec)
    before, after = (
        Outcome(model, schedule_of(model, *jobs)).costs.unmet_demand
        for jobs in ([], [(2027, "AB2", "build")])
    )
    earned = 365 * VALUE * carried(400) * model.loss_discount.sum()
    assert before - after == pytest.approx(earned, rel=1e-3)


def test_reduced_pressure_costs_the_throughput_that_it_loses(tmp_path):
    spec = network({"AB": 100}, {"B": 66}, seasons=SEASONS, demand_growth_per_year=0.01)
    spec["settings"]["plan"] = {"plan_years": 10, "life_years": 12}
    model, line = model_of(tmp_path, **spec), np.array([0])
    winter = 66 * 1.01 ** np.arange(10)
    for share in (1.0, 0.8, 0.65, 0.5):
        most = carried(100, 7 * share) if 7 * share > 4 else 0
        cut = np.maximum(winter - most, 0) / 4 + np.maximum(0.6 * winter - most, 0) * 3 / 4
        assert cut.any() == (share < 1)
        assert model.throughput_lost(line, share) == pytest.approx(365 * VALUE * cut, rel=2e-3)
    assert not model.throughput_lost(line[:0], 0.8).any()
    spec["settings"]["network"]["flow_model"] = "capacity"
    assert model_of(tmp_path, **spec).throughput_lost(line, 0.8) is None


def test_reduced_pressure_leaves_out_unmet_demand_and_needs_no_stated_pressure(tmp_path):
    spec = network({"AB": 100}, {"B": 120})
    del spec["sections"][0]["pressure_mpa"]
    lost = model_of(tmp_path, **spec).throughput_lost(np.array([0]), 0.8)
    assert lost == pytest.approx(365 * VALUE * (carried(100) - carried(100, 5.6)), rel=1e-3)


@pytest.mark.parametrize(
    ("demand", "price", "is_free"), [(20, None, True), (66, None, False), (20, 0, False)]
)
def test_a_spell_that_came_out_free_is_said_to_be(tmp_path, demand, price, is_free):
    derate = {"lines": ["AB"]} | ({} if price is None else {"cost_per_year": price})
    settings = {"plan": {"plan_years": 2, "life_years": 3}, "actions": {"derate": derate}}
    write_case(tmp_path, **network({"AB": 100}, {"B": demand}, settings=settings))
    (own := tmp_path / "own.csv").write_text("year,target,action\n2027,AB,derate", encoding="utf-8")
    plan = planner.evaluate(tmp_path, own)
    assert (plan.lines["cost_of_reduced_pressure"].sum() > 0) == (demand == 66)
    for said in (
        plan_views.decision(plan.summary)[1],
        approval.section(plan.summary).blocks[0],
        inspection_views.lines(plan).blocks[-1],
        planner.explain(plan.case, "AB", kind="line", plan_file=own).summary["why"],
    ):
        assert ("cost_per_year under [actions.derate]" in str(said)) == is_free


def test_a_line_is_shut_rather_than_hold_down_the_whole_network(tmp_path):
    model = model_of(tmp_path, **network(RING, {"B": 0, "C": 150}))
    assert carried(50, 4.9) + carried(200, 4.9) < carried(50) < 150
    lost = model.throughput_lost(np.array([1]), 0.7)
    assert lost == pytest.approx(365 * VALUE * (150 - carried(50)), rel=1e-3)


def test_a_pump_lifts_oil_over_a_hill(tmp_path):
    spec = network({"PB": 40, "PB2": 40}, {"P": 0, "B": 900}, flow_unit="kg/s")
    spec["links"].append({"id": "pump", "from": "A", "to": "P", "kind": "pump", "max_boost_mpa": 5})
    spec["nodes"][0] |= {"max_pressure_mpa": 0.5, "elevation_m": 0}
    spec["nodes"][1] |= {"elevation_m": 0}
    spec["nodes"][2] |= {"min_pressure_mpa": 0.3, "elevation_m": 300}
    for section in spec["sections"]:
        section["product"] = "oil"
    spare_pa = 5.2e6 - 860 * 9.80665 * 300
    speed = math.sqrt(2 * spare_pa * 0.5 / (0.01 * 40_000 * 860))
    lost = model_of(tmp_path, **spec).outages.losses(frozenset()).link_flow
    assert lost[0] == pytest.approx(900 - 860 * speed * math.pi / 16, rel=1e-3)


def test_an_outage_that_does_not_converge_is_named_and_charged(tmp_path, monkeypatch):
    model = model_of(tmp_path, **network(RING, {"B": 0, "C": 100}))
    monkeypatch.setattr(steady_state, "_MOST_STEPS", 0)
    assert model.outages.losses(frozenset()).link_flow.tolist() == pytest.approx([100] * 3)
    assert any("did not converge with these out: AC, AB" in text for text in model.warnings())
    with pytest.raises(PlannerError, match="did not converge for the network with nothing out"):
        Shortfalls(model.case).unmet(0, 0)


def test_another_budget_or_run_solves_no_outage_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANNER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("planner.risk.shortfalls.FEWEST_LINKS_TO_KEEP", 0)
    spec = network(RING, {"B": 0, "C": 100})
    first = model_of(tmp_path, **spec).outages.losses(frozenset()).link_flow
    with monkeypatch.context() as patch:
        patch.delattr("pipeline_models.network.outage_cuts.HydraulicOutages.cuts")
        spec["settings"]["plan"] = {"budget": 1e5}
        assert np.array_equal(
            model_of(tmp_path, **spec).outages.losses(frozenset()).link_flow, first
        )
    spec["sections"][1]["length_km"] = 200
    longer = model_of(tmp_path, **spec).outages.losses(frozenset()).link_flow
    assert longer[0] == pytest.approx(100 - carried(300), rel=1e-3)


def test_assess_and_explain_name_who_is_cut(tmp_path):
    spec = network(RING | {"CD": 1}, {"B": 0, "C": 95, "D": 5})
    spec["nodes"][3]["value_of_lost_supply"] = 5 * VALUE
    spec["settings"]["plan"] = {"actions": ["loop"], "plan_years": 2, "life_years": 5}
    case = write_case(tmp_path / "case", **spec)
    outages = planner.assess(case, out=tmp_path / "out").tables["outages"].set_index("link")
    assert outages["customers"].to_dict() == {"AC": "C", "AB": "", "BC": "", "CD": "D"}
    assert outages["shortfall"].tolist() == pytest.approx([100 - carried(200), 0, 0, 5], rel=1e-3)
    assert {"outages.csv", "pressures.csv"} <= {file.name for file in (tmp_path / "out").iterdir()}
    pressure, cut, _ = planner.explain(case, "AC", kind="link").summary["flow"]
    assert "7.00 MPa at A" in pressure
    assert f"Cut in part: C ({100 - carried(200):.1f}" in cut


@pytest.mark.parametrize(("flow_model", "looped"), [("capacity", "spur"), ("hydraulic", "main")])
def test_hydraulics_change_which_loop_the_example_builds(flow_model, looped):
    case = planner.load_case(CASES / "gas-ring").with_settings({"network.flow_model": flow_model})
    assert planner.plan(case).work["target"].tolist() == [looped]


@pytest.mark.parametrize(
    ("table", "row", "change", "message"),
    [
        ("nodes", 1, {"max_pressure_mpa": 3}, "min_pressure_mpa.*above"),
        ("links", 0, {"max_ratio": 1.4}, "max_ratio: .*not compressor or pump"),
        ("sections", 0, {"product": "oil"}, "takes one product"),
        ("settings", "network", {"flow_unit": "therms"}, "flow_unit: must be one of kg/s"),
        ("settings", "seasons", {"winter": SEASONS["winter"]}, "add up to 3 months"),
    ],
)
def test_what_hydraulics_cannot_use_is_refused(tmp_path, table, row, change, message):
    spec = network(RING, {"B": 0, "C": 100})
    spec[table][row] |= change
    with pytest.raises(InputError, match=message):
        model_of(tmp_path, **spec)
