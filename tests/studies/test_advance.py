"""Moving a case on: last year's forecast is the reference for this year's."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import planner
from planner.case.examples import example_folders
from planner.cli.main import main
from planner.evaluation.breaches import breaches
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import scheduled_jobs
from planner.optimize.optimum import optimise
from planner.report import changes
from planner.report.shared_work import spend_by_action
from planner.risk.model import RiskModel
from tests.builders import AGEING, CASES, DEFECT, PIPE, schedule_of, write_case

JOB = ["year", "target", "action"]


def done_file(folder, *rows, header="year,target,action"):
    (folder / "done.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return folder / "done.csv"


def forecast(model, *jobs):
    """Failures along each section and each open site's hazard, by calendar year.

    Both leave out the digs after a later run. A schedule with no run is taken to have one after
    its plan years, so two years' plans would not be doing the same work.
    """
    schedule = schedule_of(model, *jobs)
    outcome, ids = Outcome(model, schedule, schedule), model.case.sections["id"]
    along = pd.DataFrame(outcome.spread_failures + outcome.line_work.avoided, ids, model.years)
    new = pd.DataFrame(outcome.new_line_failures, ids, model.years)
    along += new.mul(model.case.sections["candidate"].to_numpy(), axis=0)
    loops = new[new.any(axis=1) & model.sections.built].rename(lambda name: f"{name} (loop)")
    sites = pd.DataFrame(model.sites.chances.hazard, model.sites.names, model.years)
    return pd.concat([along, loops]).sort_index(), sites[outcome.site_open[:, -1]]


@pytest.mark.parametrize("example", example_folders())
def test_an_example_goes_three_years_as_planned(example, tmp_path):
    first = model = RiskModel(planner.load_case(CASES / example))
    done = []
    for year in (2027, 2028, 2029):
        work = scheduled_jobs(optimise(model, 0.005, 60).outcome)[JOB]
        work.to_csv(tmp_path / "plan.csv", index=False)
        result = planner.advance(model.case, tmp_path / "plan.csv", tmp_path / str(year))
        done += work[work["year"] == year].to_numpy().tolist()
        assert result.summary["overdue"] == []
        assert sorted(result.case.history[JOB].to_numpy().tolist()) == sorted(done)
        model = RiskModel(result.case)

    assert len({(target, action) for _, target, action in done}) == len(done)
    # A defect's depth and a sag that never slows are put on grids that span the life years.
    tolerances = (0.02 if example == "paper-settlement" else 1e-9, 0.005)
    for before, after, rtol in zip(
        forecast(first, *done), forecast(model), tolerances, strict=True
    ):
        years = before.columns[3:]
        pd.testing.assert_frame_equal(after[years], before[years], rtol=rtol, atol=1e-11)
    if runs := work[work["action"] == "inspect"].to_numpy().tolist():
        # The digs that a reading calls for depend a little on where the life years end.
        before, after = (
            Outcome(each, schedule_of(each, *jobs)).spread_failures
            for each, jobs in ((first, done + runs), (model, runs))
        )
        assert after[:, :7] == pytest.approx(before[:, 3:10], rel=0.01)


def test_the_next_plan_says_what_was_done_and_what_was_not(tmp_path):
    sections = [AGEING | {"id": f"S{n}", "install_year": 1960 + n} for n in range(3)]
    settings = {"plan": {"plan_years": 2, "actions": ["replace"]}}
    settings["actions"] = {"replace": {"fixed_cost": 5e5}}
    earlier = planner.plan(write_case(tmp_path / "a", settings, sections=sections))
    assert list(earlier.work["year"]) == [2027] * 3
    done = done_file(tmp_path, "2027,S0,replace", "2027,S2,replace")
    plan = planner.plan(planner.advance(earlier.case, done, tmp_path / "b").case, against=earlier)
    assert plan.changes[["target", "change", "why"]].to_numpy().tolist() == [
        ["S1", "moved", "it was not recorded as done in 2027"]
    ]
    against = plan.summary["against"]
    causes = {cause["cause"]: cause["amount"] for cause in against["causes"]}
    assert (against["done"], causes["not_done"], "other" in causes) == (2, 5e5, False)
    past = 15e5 + earlier.years["expected_cost"][0] / 1.08
    assert causes["years_past"] == pytest.approx(-past)
    assert sum(causes.values()) == pytest.approx(against["cost_change"])
    of_time = causes["years_past"] + causes["time"] + causes["horizon"]
    assert f"passing of time accounts for {of_time:,.0f}," in changes.sentences(plan.summary)[0]


def test_work_that_only_the_tables_show_is_not_called_undone(tmp_path):
    sections = [AGEING | {"id": f"S{n}", "install_year": 1960} for n in range(7)]
    settings = {"plan": {"plan_years": 3, "actions": ["replace"], "objective": "failures"}}
    settings["actions"] = {"replace": {"fixed_cost": 5e5}}
    case = write_case(tmp_path / "a", settings, sections=sections)
    jobs = [f"{2029 if n == 1 else 2027},S{n},replace" for n in range(7)]
    earlier = planner.evaluate(case, done_file(tmp_path, *jobs))
    # As planned; early; late; before the plan began; left undone twice. S6 has left the register.
    for section, year in zip(sections, (2027, 2027, 2028, 2026), strict=False):
        section["install_year"] = year
    settings["plan"] |= {"start_year": 2028, "budget": [5e5, 0, 0]}
    sections[5]["install_year"] = 1990
    plan = planner.plan(
        write_case(tmp_path / "b", settings, sections=sections[:6]), against=earlier
    )
    assert dict(plan.changes[["target", "why"]].to_numpy()) == {
        "S3": "the case now has pipe of 2026 there",
        "S4": "it was not recorded as done in 2027",
        "S5": "it was not recorded as done in 2027, and it gives way to other work or a limit in "
        "2028",
        "S6": "the case no longer offers it, and does not say whether it was done",
    }
    causes = {cause["cause"]: cause["amount"] for cause in plan.summary["against"]["causes"]}
    assert plan.summary["against"]["done"] == 3
    assert causes["work_gone"] == pytest.approx(-5e5 / 1.08)


@pytest.mark.parametrize(("planned", "done"), [(2027, 1), (2033, 0)])
def test_a_new_coating_in_the_table_is_the_job_only_if_it_can_be(planned, done, tmp_path):
    case = write_case(tmp_path / "a", sections=[PIPE])
    earlier = planner.evaluate(case, done_file(tmp_path, f"{planned},S1,recoat"))
    settings = {"plan": {"start_year": 2028, "actions": ["recoat"]}}
    case = write_case(tmp_path / "b", settings, sections=[PIPE | {"coating_year": 2027}])
    assert planner.plan(case, against=earlier).summary["against"]["done"] == done


TYPES = {
    "coated": {},
    "protected": {"coating_survey_year": 2020, "coating_condition": "failed"},
    "channel": {},
    "flooded": {},
    "crossing": {"new_type": "cased"},
    "span": {"spans": 20},
    "weak_soil": {"install_year": 2024, "settlement_length_m": 40},
    "empirical": AGEING | {"rate_factor": 2.0, "new_rate_factor": 0.5},
}


@pytest.mark.parametrize("seed", range(2))
def test_any_past_work_leaves_the_forecast_that_planning_it_gave(tmp_path, seed):
    sections = [
        PIPE | extra | {"id": f"{kind}{n}", "type": kind}
        for kind, extra in TYPES.items()
        for n in range(6)
    ]
    rates = [
        {"section": name, "year": year, "rate_per_km_year": rate, "new_rate_per_km_year": 0.001}
        for name in ("coated0", "coated1", "span0")
        for year, rate in ((2027, 0.01), (2040, 0.03))
    ]
    scales = {"corrosion": 0.5, "supplied": 0.7, "ageing": 0.8}
    actions = {
        "drain": {"fixed_cost": 1, "scales": scales, "duration_years": 4},
        "fence": {"fixed_cost": 1, "scales": {"excavation": 0.3, "corrosion": 0.9}},
    }
    tables = {"sections": sections, "rates": rates}
    then = RiskModel(planner.load_case(write_case(tmp_path / "a", {"actions": actions}, **tables)))
    draw = np.random.default_rng(seed)
    jobs = [
        (year, target, name)
        for name in then.work.section_actions
        for target in then.work.offers[name].ids[then.work.offers[name].possible]
        for year in range(2027, 2034)
        if draw.random() < (0.08 if name == "replace" else 0.2)
    ]
    history = [dict(zip(JOB, job, strict=True)) for job in jobs if job[0] < 2030]
    settings = {"actions": actions, "plan": {"start_year": 2030}}
    later = write_case(tmp_path / "b", settings, history=history, **tables)
    before = forecast(then, *jobs)[0]
    after = forecast(RiskModel(planner.load_case(later)), *(j for j in jobs if j[0] >= 2030))[0]
    years = before.columns[3:]
    pd.testing.assert_frame_equal(after[years], before[years], rtol=1e-9, atol=1e-15)


def test_a_past_support_is_not_bought_again(tmp_path):
    bog = PIPE | {"id": "bog", "type": "span", "length_km": 0.6, "diameter_mm": 426, "spans": 20}
    bog |= {"failure_cost": 2e6, "span_normal_failures_per_year": 0.0002}
    bog |= {"span_deflected_failures_per_year": 0.002, "install_year": 1968}
    plan = {"start_year": 2028, "plan_years": 4, "life_years": 29, "actions": ["support"]}
    assert len(planner.plan(write_case(tmp_path, {"plan": plan}, sections=[bog])).work) == 1
    history = [{"year": 2027, "target": "bog", "action": "support"}]
    assert planner.plan(write_case(tmp_path, {"plan": plan}, history=history)).work.empty


def test_a_built_line_and_a_loop_are_pipe_like_any_other(tmp_path):
    sections = [AGEING | {"link": "A"}, AGEING | {"id": "S2", "link": "B", "install_year": ""}]
    nodes = [{"id": "in", "supply": 9}, {"id": "out", "demand": 5}]
    ends = {"from": "in", "to": "out"}
    links = [ends | {"id": "A"}, ends | {"id": "B", "candidate": "yes", "build_cost": 1}]
    case = write_case(tmp_path / "a", sections=sections, nodes=nodes, links=links)
    before = forecast(RiskModel(planner.load_case(case)), (2027, "A", "loop"), (2027, "B", "build"))
    done = done_file(tmp_path, "2027,A,loop", "2027,B,build")
    model = RiskModel(planner.advance(case, done, tmp_path / "b").case)
    pd.testing.assert_frame_equal(forecast(model)[0].iloc[:, :-1], before[0].iloc[:, 1:])
    for job in (("A", "loop"), ("B", "build")):
        with pytest.raises(LookupError):
            model.work.find(*job)
    done = done_file(tmp_path, "2028,S1 (loop),overhaul")
    assert len(planner.advance(tmp_path / "b", done, tmp_path / "c").case.history) == 3


def line(folder, settings=None, **tables):
    """Twelve joints, of which J0 is deep enough to be due."""
    defects = [
        DEFECT | {"id": f"D{n}", "site": f"J{n}", "distance_m": 100 * n, "depth_mm": 3 + n / 10}
        for n in range(12)
    ]
    defects[0]["depth_mm"] = 7.5
    settings = {"limits": {"dig_depth_pct": 80}} | (settings or {})
    return write_case(folder, settings, sections=[PIPE], defects=defects, **tables)


def test_repairs_leave_the_growth_fitted_from_two_runs_alone(tmp_path):
    readings = [
        {"defect": f"D{n}", "section": "S1", "year": 2015, "depth_mm": 2 + n / 7} for n in range(12)
    ]
    case = line(tmp_path / "a", defect_readings=readings)
    jobs = [(2027, f"J{n}", "repair") for n in (0, 5, 11)]
    done = done_file(tmp_path, *(",".join(map(str, job)) for job in jobs))
    before = forecast(RiskModel(planner.load_case(case)), *jobs)[1]
    after = forecast(RiskModel(planner.advance(case, done, tmp_path / "b").case))[1]
    pd.testing.assert_frame_equal(after.iloc[:, :-1], before.iloc[:, 1:], rtol=0.005)


def test_depths_found_calibrate_the_tool_from_either_file(tmp_path):
    case, risks = line(tmp_path / "a", {"defects": {"depth_model": "pooled"}}), {}
    for name, header, row in (
        ("none", "year,target,action", "2027,J{n},repair"),
        ("list", "year,target,action,depth_found_mm", "2027,J{n},repair,6"),
        ("form", "Target,Defect,Date dug,Depth found [in]", "J{n},D{n},2027-06-01,0.2362204724"),
    ):
        done = done_file(tmp_path, *(row.format(n=n) for n in range(1, 6)), header=header)
        model = RiskModel(planner.advance(case, done, tmp_path / name).case)
        risks[name] = forecast(model)[1].loc["J9", 2035]
    assert risks["list"] == pytest.approx(risks["form"], rel=1e-4)
    assert risks["list"] > 1.1 * risks["none"]


def test_the_settings_roll_on_and_the_old_case_stays(tmp_path):
    case = line(tmp_path / "a")
    (case / "case.toml").write_text(
        'format = 1\ninclude = ["../prices.toml"]\n'
        "[plan]\nstart_year = 2027  # mine\nplan_years = 3\ncarry_over = true\n"
        "[limits]\ndig_depth_pct = 80\nmax_jobs_per_year = { repair = [5, 6, 7] }\n"
        'committed = [{target = "J1", action = "repair", year = 2027},'
        ' {target = "J2", action = "repair", year = 2028}]\n'
        'forbidden = [{target = "J2", years = [2029]}, {target = "J3", years = [2027, 2029]},'
        ' {target = "J4", years = [2027]}]\n'
    )
    prices = "[plan]\nbudget = 200000\n[actions.repair]\nfixed_cost = 40000\n"
    (tmp_path / "prices.toml").write_text(prices)
    old = {file: file.read_bytes() for file in [*case.iterdir(), tmp_path / "prices.toml"]}
    done = done_file(
        tmp_path, "2027,J2,repair,50000", "2027,J5,Repair,", header="year,target,action,cost"
    )
    result = planner.advance(case, done, tmp_path / "b")
    settings = result.case.settings
    assert (result.case.name, settings.plan.start_year) == ("a", 2028)
    assert settings.plan.budget == [310_000, 200_000, 200_000]
    assert settings.limits.model_dump(exclude_defaults=True) == {
        "dig_depth_pct": 80,
        "max_jobs_per_year": {"repair": [6, 7, 7]},
        "committed": [{"target": "J1", "action": "repair", "year": 2028}],
        "forbidden": [{"target": "J3", "years": [2029]}],
    }
    overdue = {(job["target"], job["limit"]) for job in result.summary["overdue"]}
    assert overdue == {("J0", "dig_depth_pct"), ("J1", "committed")}
    assert result.prices.to_numpy().tolist() == [["repair", 1, 40_000, 50_000, 1.25]]
    assert "start_year = 2028  # mine" in (tmp_path / "b/case.toml").read_text()
    assert {file: file.read_bytes() for file in old} == old


@pytest.mark.parametrize("units", ["metric", "us"])
def test_the_prices_shown_give_what_the_jobs_really_cost(tmp_path, units):
    network = {
        "links": [{"id": "L", "from": "A", "to": "B"}],
        "nodes": [{"id": "A", "supply": 10}, {"id": "B", "demand": 10}],
    }
    tables = {"sections": [PIPE | {"link": "L"}], "defects": [DEFECT | {"site": "J1"}]}
    case = write_case(tmp_path / "a", {"units": units}, **tables, **network)
    paid = {"S1,recoat": 900_000, "L,loop": 3_000_000}
    rows = [f"2027,{job},{cost}" for job, cost in (paid | {"J1,repair": 1}).items()]
    done = done_file(tmp_path, *rows, header="year,target,action,cost")
    said = CliRunner().invoke(main, ["advance", str(case), str(done), "--out", str(tmp_path / "b")])
    with (case / "case.toml").open("a", encoding="utf-8") as file:
        file.write(said.stdout.partition("these values:")[2].partition("\n\n")[0])
    work = planner.evaluate(case, done).work.set_index("action")
    assert work["cost"][["recoat", "loop"]].tolist() == pytest.approx([*paid.values()], rel=1e-3)
    assert "[actions.repair]" not in said.stdout


@pytest.mark.parametrize("common", [0.0, 0.05])
def test_the_forecast_rises_once_a_loop_is_laid_only_by_its_common_cause(tmp_path, common):
    settings = {
        "plan": {"actions": ["loop"], "plan_years": 2, "life_years": 4},
        "network": {"common_cause_share": common, "value_of_lost_supply": 1e4},
        "limits": {"committed": [{"target": "L", "action": "loop", "year": 2027}]},
    }
    network = {
        "links": [{"id": "L", "from": "A", "to": "B"}],
        "nodes": [{"id": "A", "supply": 10}, {"id": "B", "demand": 10}],
    }
    case = write_case(tmp_path / "a", settings, sections=[PIPE | {"link": "L"}], **network)
    new = planner.advance(case, done_file(tmp_path, "2027,L,loop"), tmp_path / "b").case
    plan = planner.plan(new, against=planner.plan(case))
    causes = {cause["cause"]: cause["amount"] for cause in plan.summary["against"]["causes"]}
    assert (abs(causes.get("lost_supply", 0)) > 0.01) == bool(common)
    assert "common_cause_share" in changes.sections(plan)[0].blocks[-1]


def test_a_plan_with_no_job_marked_is_taken_as_done_with_a_warning(tmp_path):
    case, header = line(tmp_path / "a"), "Year,Target,Action,Net gain,Done"
    for mark in ("", "yes"):
        done = done_file(tmp_path, f"2027,J1,repair,5,{mark}", header=header)
        result = planner.advance(case, done, tmp_path / f"b{mark}")
        assert len(result.recorded) == 1
        assert any("in the column Done" in w for w in result.summary["warnings"]) == (not mark)


def test_demand_keeps_its_calendar_and_a_started_job_is_committed(tmp_path):
    case = planner.load_case(CASES / "starter").with_settings(
        {"network.demand_growth_per_year": 0.1, "actions.recoat.spend_shares": [0.3, 0.7]}
    )
    target = case.sections["id"][0]
    new = planner.advance(case, done_file(tmp_path, f"2028,{target},recoat"), tmp_path / "b").case
    np.testing.assert_allclose(new.nodes["demand"], 1.1 * case.nodes["demand"])
    assert [(job.target, job.year) for job in new.settings.limits.committed] == [(target, 2028)]


@pytest.mark.parametrize(("target", "action"), [("S1", "replace"), ("J1", "repair"), ("L", "loop")])
def test_a_job_that_is_paid_over_three_years_is_paid_once(tmp_path, target, action):
    job = {"target": target, "action": action, "year": 2029}
    settings = {
        "plan": {"budget": [200.0, 300.0, 500.0], "plan_years": 3, "actions": [action]},
        "actions": {action: {"fixed_cost": 1000, "spend_shares": [0.2, 0.3, 0.5]}},
        "limits": {"committed": [job]},
    }
    network = {
        "links": [{"id": "L", "from": "A", "to": "B"}],
        "nodes": [{"id": "A", "supply": 10}, {"id": "B", "demand": 10}],
    }
    tables = {"sections": [PIPE | {"link": "L"}], "defects": [DEFECT | {"site": "J1"}]}
    case = write_case(tmp_path / "a", settings, **tables, **network)
    for year, still_to_pay in ((2027, [200, 300, 500]), (2028, [300, 500, 0]), (2029, [500, 0, 0])):
        plan = planner.plan(case)
        assert plan.summary["spend_by_year"] == pytest.approx(still_to_pay)
        assert spend_by_action(plan)[action].tolist() == pytest.approx(still_to_pay)
        if year == 2029:
            moved = planner.what_if(plan, budget=1000, commit=[(target, action, 2030)])
            assert moved.summary["spend"] == pytest.approx(500)
        done = done_file(tmp_path, f"2029,{target},{action}")
        case = planner.advance(case, done, tmp_path / str(year)).case
    assert case.history["assumed_cost"].tolist() == [1000]
    assert case.settings.limits.committed == []


def test_a_filled_in_workbook_closes_the_year_of_a_workbook_case(tmp_path):
    case = planner.init(tmp_path / "a", workbook=True)
    plan = planner.plan(case, out=tmp_path / "results")
    book = openpyxl.load_workbook(tmp_path / "results/plan.xlsx")
    form = book["findings"]
    site, defect = form["A2"].value, form["B2"].value
    form["C2"], form["D2"], form["G2"], form["H2"] = "2027-05-04", 5.5, "sleeve", 71_000
    form["I2"] = "=wet ground"
    form["I2"].data_type = "s"
    book.save(tmp_path / "filled.xlsx")
    arguments = ["advance", str(case), str(tmp_path / "filled.xlsx"), "--out", str(tmp_path / "b")]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert "Actual and assumed prices" in result.output
    new = planner.load_case(tmp_path / "b")
    assert len(new.history) == (plan.work["year"] == 2027).sum()
    row = new.history.set_index("target").loc[site]
    assert list(row[["cost", "method", "remarks"]]) == [71_000, "sleeve", "=wet ground"]
    assert new.history["cost"].count() == 1
    readings = new.defect_readings[["defect", "year", "depth_mm", "source"]]
    assert readings.to_numpy().tolist() == [[defect, 2027, 5.5, "dig"]]
    assert CliRunner().invoke(main, arguments).exit_code == 2


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("", ["2027,J99,repair"], r"row 2 \(J99\), target: J99 is not a site"),
        ("", ["2027,J1,dig"], "Did you mean repair"),
        ("", ["2027,S1,support"], "done.csv, S1, action: does not apply"),
        ("", ["2027,J1,repair", "2026,J1,repair"], "row 3.*repeats"),
        (",done", ["2027,J1,repair,yes", "2027,J2,repair,"], "row 3.*Was this job done"),
        (",actual_cost", ["2030,J1,repair,9"], "is after 2027"),
        (",depth_found_mm", ["2027,J1,repair,45"], "more than the wall"),
    ],
)
def test_a_bad_list_is_refused_with_nothing_written(tmp_path, header, rows, message):
    done = done_file(tmp_path, *rows, header="year,target,action" + header)
    with pytest.raises(planner.InputError, match=message):
        planner.advance(line(tmp_path / "a"), done, tmp_path / "b")
    assert not (tmp_path / "b").exists()


def test_the_history_is_checked_and_another_file_of_that_name_is_left_alone(tmp_path):
    case = line(tmp_path, history=[{"year": 2031, "target": "S2", "action": "recoat"}])
    with pytest.raises(planner.InputError) as caught:
        planner.load_case(case)
    assert [(p.row, p.column) for p in caught.value.problems] == [(2, "year"), (2, "target")]
    line(tmp_path, history=[{"pipe": "S1", "date": 2020}])
    assert "The history is not used" in planner.load_case(case).warnings[0]


def test_a_recorded_inspection_is_the_last_run(tmp_path):
    history = [{"year": 2026, "target": "S1", "action": "inspect"}]
    case = planner.load_case(line(tmp_path, {"limits": {"code": "us-gas"}}, history=history))
    assert list(RiskModel(case).code.reassessment["last_run_year"]) == [2026]
    assert "a later inspection than the listing of S1" in case.warnings[-1]


@pytest.mark.parametrize(("longest", "first_year"), [(4, 2030), (None, 2033)])
def test_a_run_that_awaits_its_listing_is_not_bought_again(tmp_path, longest, first_year):
    free = {"fixed_cost": 1, "cost_per_km": 0} | ({"max_interval_years": 4} if longest else {})
    settings = {"actions": {"inspect": free}, "plan": {"plan_years": 8, "life_years": 12}}
    history = [{"year": 2026, "target": "S1", "action": "inspect"}]

    def first_allowed(case):
        model = RiskModel(case)
        return model.years[model.limits.allowed["inspect"][0].argmax()]

    assert first_allowed(planner.load_case(line(tmp_path / "a", settings))) == 2027
    case = planner.load_case(line(tmp_path / "b", settings, history=history))
    assert first_allowed(case) == first_year
    model = RiskModel(case)
    found = breaches(Outcome(model, schedule_of(model, (2028, "S1", "inspect"))))
    [breach] = [breach for breach in found if breach.target == "S1"]
    assert breach.limit == "awaited_listing"
    assert "the run of 2026 has no listing" in breach.detail
    assert f"before {first_year}" in breach.detail
    own = [{"target": "S1", "action": "inspect", "year": 2028}]
    assert first_allowed(case.with_settings({"limits.committed": own})) == 2027


def test_the_workbook_has_the_columns_that_close_the_year(tmp_path):
    sections = [PIPE | AGEING | {"id": name, "type": "empirical"} for name in ("S0", "S1")]
    jobs = [{"target": name, "action": "replace", "year": 2027} for name in ("S0", "S1")]
    case = write_case(tmp_path / "a", {"limits": {"committed": jobs}}, sections=sections)
    planner.plan(case, out=tmp_path / "plan")
    book = openpyxl.load_workbook(file := tmp_path / "plan/plan.xlsx")
    header, *rows = book["plan"].iter_rows()
    assert [cell.value for cell in header[-2:]] == ["Done", "Actual cost"]
    for row in rows:
        if row[0].value == 2027:
            row[-2].value, row[-1].value = ("yes", 123) if row[1].value == "S0" else ("no", None)
    book.save(file)
    said = CliRunner().invoke(main, ["advance", str(case), str(file), "--out", str(tmp_path / "b")])
    assert f"--against {tmp_path / 'plan'} --out plan-2028" in said.output
    history = pd.read_csv(tmp_path / "b/history.csv")
    assert history[["target", "cost"]].to_numpy().tolist() == [["S0", 123]]
