"""What results say of the code, on an invented line and on the real one."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import planner
from planner.cli.main import main
from planner.risk.code.anomalies import anomaly_table
from planner.risk.model import RiskModel
from tests.risk.code.lines import burst_mpa, section_of

ANOMALIES = [
    {"site": "pays", "depth_mm": 3.5, "length_mm": 900, "depth_growth_mm_per_year": 0.1},
    {"site": "dent", "kind": "dent", "depth_mm": 40, "orientation": "12:00"},
    {"site": "=deep", "depth_mm": 8.5, "recoated": True},
    {"site": "seam", "kind": "weld_anomaly", "depth_mm": ""},
    {"site": "later", "depth_mm": 7, "depth_growth_mm_per_year": 0.1, "burst_mpa": 15.5},
]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("code") / "line"
    anomalies = [own | {"distance_m": 100 * n} for n, own in enumerate(ANOMALIES)]
    anomalies = [own | {"inspection_year": 2023} for own in anomalies]
    settings = {"limits": {"code": "us-gas"}, "plan": {"plan_years": 4}}
    section_of(folder, anomalies, settings, {"discovery_date": "2023-09-30"})
    return folder


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


def test_urgent_conditions_come_first_in_every_output(line, tmp_path):
    printed = run("plan", line, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (printed, page[page.index("<body>") :]):
        places = [
            text.index(words)
            for words in (
                "1 condition needs immediate repair and 1 more is overdue",
                "hold section S to 5.60 MPa",
                "1 recoated defect still meets a rule",
                "is due in 2033",
                "No probability of failure is modelled for 2 anomalies",
                "Immediate and overdue",
                "Work list",
            )
        ]
        assert places == sorted(places)
    table = pd.read_csv(tmp_path / "conditions.csv")
    assert list(table)[:6] == ["defect", "site", "rule", "category", "due_date", "due_year"]
    assert table["defect"].tolist()[:2] == ["D2", "D1"]
    assert (table["repair_year"] <= table["due_year"]).all()
    assert pd.read_csv(tmp_path / "plan.csv")["target"].tolist()[:2] == ["'=deep", "dent"]
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert [row[3].value for row in book["plan"]["2:3"]] == ["Immediate", "Overdue"]
    assert (book.sheetnames[1], book["conditions"]["A2"].data_type) == ("conditions", "s")
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (summary["code"]["late"], summary["without_probability"]["not_assessed"]) == (0, 1)
    anomalies = pd.read_csv(tmp_path / "anomalies.csv").set_index("site")
    assert anomalies.loc["dent", "repair_year"] == 2027
    assert "depth_mm in defects.csv" in anomalies.loc["seam", "what_to_do"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "1 weld anomaly at 1 site: no depth. A repair would be due from a depth of 50%" in page
    assert "so it is not an option" in page
    rate = summary["failure_rate"]["per_km_year_without_plan"]
    assert rate == pytest.approx(
        pd.read_csv(tmp_path / "risk.csv")["expected_failures_without_plan"][0]
    )
    assert summary["burst_methods"][0]["its_burst_mpa"] == pytest.approx(burst_mpa(3.5, 900))


def test_the_other_commands_say_it_too(line, tmp_path):
    assert "needs immediate repair" in run("check", line)
    assert "needs immediate repair" in run("assess", line, "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "anomalies.csv")) == 2
    assert "192.714(d)(2)(i)" in run("explain", line, "dent")
    assert "Site seam" in run("explain", line, "seam")


def test_the_code_rule_digs_what_is_due_in_its_year_and_no_more(line):
    result = planner.compare(line)
    dug = result.work[result.work["strategy"] == "code_rule"].set_index("target")["year"]
    due = result.optimum.conditions.groupby("site")["due_year"].min()
    assert dug.to_dict() == due[due <= 2030].to_dict()


def test_a_frontier_does_not_price_doing_nothing_where_that_breaks_the_code(line, tmp_path):
    said = run("frontier", line, "--points", 2, "--out", tmp_path)
    assert "Doing nothing would break a limit" in said
    assert "Total cost of doing nothing" not in (tmp_path / "report.html").read_text("utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["do_nothing_cost"] > 0 and summary["do_nothing_meets_limits"] is False


@pytest.mark.parametrize(
    ("year", "limits", "reasons"),
    [
        (2029, {}, ["code", "code"]),
        (2027, {}, ["code, done early"] * 2),
        (2027, {"dig_depth_pct": 5}, ["dig_depth_pct", "code, done early"]),
    ],
)
def test_the_code_is_the_reason_only_for_work_in_its_last_year(tmp_path, year, limits, reasons):
    # The dent is due two years after its discovery in 2027, and the run ten years after 2019.
    anomalies = [{"kind": "dent", "depth_mm": 40}, {"distance_m": 15}]
    settings = {
        "limits": {"code": "us-gas"} | limits,
        "plan": {"plan_years": 4, "life_years": 8},
        "actions": {"inspect": {"fixed_cost": 1e5}},
    }
    section_of(tmp_path / "case", [own | {"inspection_year": 2019} for own in anomalies], settings)
    rows = f"year,target,action\n{year},J1,repair\n{year},S,inspect\n"
    (tmp_path / "plan.csv").write_text(rows, encoding="utf-8")
    work = planner.evaluate(tmp_path / "case", tmp_path / "plan.csv").work.set_index("action")
    assert work["reason"][["repair", "inspect"]].tolist() == reasons


def past_their_dates(conditions):
    dated = conditions[conditions["due_year"] < 2027 + 30]  # the life years
    return dated[dated["repair_year"].fillna(9999) > dated["due_year"]]


def test_the_real_line(shared, tmp_path):
    file = shared / "data/ili/gas-line-24in-2022.xlsx"
    pipe = {"diameter_mm": 609.6, "pressure_mpa": 7.07, "grade": "X65", "install_year": 1975}
    options = {"start_year": 2027, "code": "us-gas", "zone": "12000-14000m:hca,class=3"}
    planner.import_ili(file, tmp_path, inspection_year=2022, **pipe, **options)
    case = planner.load_case(tmp_path)
    assert len(case.defects) + len(case.anomalies) + len(case.landmarks) == 5233
    code = RiskModel(case).code
    assert len(anomaly_table(code)) + case.anomalies["repaired"].sum() == 338
    assert anomaly_table(code)["assessment"].str.startswith("not assessed").sum() == 328

    # The vendor says which metal loss lies on a seam, and gives its own pressures with tolerance.
    on_seam = case.defects["on_weld"].isin(["seam", "both"])
    assert (on_seam != case.defects["comment"].str.contains("ON SW")).sum() <= 1
    listing = pd.read_excel(file, "2022", engine="calamine").filter(regex="Pburst|Tolerance")
    listing = listing.dropna(subset="Mod B31G Pburst [PSI]").iloc[code.sites.defect_rows]
    vendors = listing["Mod B31G Pburst Pressure with Tolerance\n[PSI]"].to_numpy()
    ours = 7.07 * 145.038 * code.features.measure("pressure_ratio", np.arange(len(listing)))(0.0)
    assert (ours / vendors).min() > 0.87 and (ours / vendors).max() < 1.02

    # A condition may pass its date only if a run reads it again first.
    plan = planner.plan(case)
    run_year = plan.work.loc[plan.work["action"] == "inspect", "year"].min()
    assert run_year <= 2022 + 7  # the longest interval in a high-consequence area
    waiting = past_their_dates(plan.conditions)
    assert (waiting["due_year"] > run_year).all()
    assert set(zip(waiting["category"], waiting["waits_on"], strict=True)) == {
        ("scheduled", "the next run")
    }

    settings = tmp_path / "case.toml"
    without_runs = re.sub(r"\[actions\.inspect\]\n(.+\n)+", "", settings.read_text("utf-8"))
    settings.write_text(without_runs, "utf-8")
    conditions = planner.plan(tmp_path).conditions
    assert past_their_dates(conditions).empty
    deepest = conditions.loc[conditions["depth_pct"].idxmax()]
    assert (deepest["category"], deepest["confirm"], deepest["repair_year"]) == (
        "immediate",
        True,
        2027,
    )
