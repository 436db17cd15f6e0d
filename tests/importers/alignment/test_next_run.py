"""A new run of a line that has a case: nothing is typed again, and no work is forgotten."""

import pandas as pd
import pytest

import planner
from planner.importers.alignment.aligning import align_runs
from planner.report.code_views import opening
from planner.units import METRIC
from tests.importers.alignment.small_line import WELDS_M, at, loss, run, steady

DEEP = [loss(at(8, 4), 60), loss(at(20, 4), 60)]


@pytest.fixture
def own(tmp_path):
    """A case that its user has edited, with a dig of joint 90 and a run on record."""
    case = run(tmp_path, 2020, [*steady(20), *DEEP], code="us-gas", zone="10-50m:hca")
    sections = pd.read_csv(case / "sections.csv")
    sections.assign(seam="saw", discovery_date="2020-05-01").to_csv(
        case / "sections.csv", index=False
    )
    text = (case / "case.toml").read_text(encoding="utf-8")
    (case / "case.toml").write_text(text.replace("35000", "41000  # tendered"), encoding="utf-8")
    (case / "history.csv").write_text(
        "year,target,action,cost,depth_found_mm\n2025,90,repair,70000,5.5\n2025,line,inspect,,\n"
    )
    return case


def next_listing(folder):
    """The tool starts three joints later, so joint 90 is now called 60."""
    (folder / "next").mkdir()
    rows = [*steady(25), *DEEP, loss(at(8, 7), 40), loss(at(9, 2), 0, event="Dent")]
    run(folder / "next", 2025, rows, welds_m=WELDS_M[3:])
    return folder / "next/2025.csv"


def test_the_pipe_the_settings_and_the_history_pass_to_the_next_run(own, tmp_path):
    new = tmp_path / "new"
    planner.import_ili(next_listing(tmp_path), new, inspection_year=2025, like=own, pressure_mpa=5)
    case = planner.align([own, new], tmp_path / "both").case
    section = case.sections.iloc[0]
    assert (section["seam"], section["diameter_mm"], section["pressure_mpa"]) == ("saw", 609.6, 5)
    assert pd.isna(section["discovery_date"])
    assert (len(case.zones), len(case.anomalies), case.rule_set.name) == (1, 1, "us-gas")
    [still_assumed] = [text for text in planner.check(case)["assumptions"] if "prices" in text]
    assert "excavation.cost_per_m" in still_assumed and "opening_cost" not in still_assumed
    assert "41000  # tendered" in (tmp_path / "both/case.toml").read_text(encoding="utf-8")

    saved = planner.load_case(tmp_path / "both")
    jobs = saved.history[["target", "action"]].to_numpy().tolist()
    assert jobs == [["60", "repair"], ["line", "inspect"]]
    assert saved.history["cost"][0] == 70_000
    assert set(saved.defects["site"][saved.defects["repaired"]]) == {"60"}
    assert saved.defect_readings.query("source == 'dig'")["depth_mm"].tolist() == [5.5]


@pytest.mark.parametrize("is_reversed", [False, True])
def test_own_assumptions_are_kept_and_zones_stay_on_their_pipe(own, tmp_path, is_reversed):
    mine = "3 defects at the river are taken from survey.xlsx."
    text = (own / "case.toml").read_text(encoding="utf-8")
    text = text.replace("assumptions = [", f'assumptions = ["{mine}",')
    (own / "case.toml").write_text(text, encoding="utf-8")
    run(tmp_path, 2025, [*steady(25), *DEEP], start_m=20, is_reversed=is_reversed)
    new = tmp_path / "new"
    planner.import_ili(tmp_path / "2025.csv", new, inspection_year=2025, like=own)
    returned = planner.align([own, new], tmp_path / "both").case
    ends_m = [WELDS_M[-1] - 30, WELDS_M[-1] + 10] if is_reversed else [30, 70]
    for case in (returned, planner.load_case(tmp_path / "both")):
        assert list(case.zones.loc[0, ["from_m", "to_m"]]) == pytest.approx(ends_m, abs=0.02)
        assert case.zones["hca"][0] == 1 and mine in case.settings.assumptions
        said = " ".join(case.settings.assumptions)
        assert "were moved" in said and "keep their" not in said and "As imported" not in said


def test_zones_that_were_edited_or_stated_for_the_latest_run_are_not_moved(own, tmp_path):
    run(tmp_path, 2015, steady(15), start_m=5)
    old, new = tmp_path / "old", tmp_path / "new"
    planner.import_ili(tmp_path / "2015.csv", old, inspection_year=2015, like=own)
    assert align_runs([old, own], None).lines[0].zones is None
    planner.import_ili(next_listing(tmp_path), new, inspection_year=2025, like=own)
    pd.read_csv(new / "zones.csv").assign(to_m=60).to_csv(new / "zones.csv", index=False)
    runs = align_runs([own, new], None)
    assert runs.lines[0].zones is None
    assert any("were not moved" in warning for warning in runs.warnings)
    run(tmp_path, 2026, steady(15), start_m=900)
    with pytest.raises(planner.InputError, match=r"--like.*Give the zones with --zone"):
        planner.import_ili(tmp_path / "2026.csv", tmp_path / "far", inspection_year=2026, like=own)


def test_the_forecast_is_set_beside_that_of_the_latest_run_alone(tmp_path):
    runs = [run(tmp_path, year, steady(depth)) for year, depth in ((2020, 20), (2025, 45))]
    text = (runs[1] / "case.toml").read_text(encoding="utf-8")
    text = text.replace("[plan]", "[plan]\nplan_years = 2\nlife_years = 8")
    (runs[1] / "case.toml").write_text(text, encoding="utf-8")
    forecast = planner.align(runs, tmp_path / "both", forecast=True).summary["forecast"]
    (tmp_path / "none.csv").write_text("year,target,action\n")
    for side, case in (("latest_alone", runs[1]), ("aligned", tmp_path / "both")):
        priced = planner.evaluate(case, tmp_path / "none.csv").summary
        assert forecast[side]["failures"] == pytest.approx(priced["do_nothing_failures"])
    assert forecast["aligned"]["failures"] > forecast["latest_alone"]["failures"]
    # Every defect deepened and none is new, so the two pull opposite ways.
    causes, rise = forecast["causes"], forecast["aligned"]["failures"]
    assert causes["growth"] > 0 > causes["new_defects"]
    assert sum(causes.values()) == pytest.approx(rise - forecast["latest_alone"]["failures"])
    page = (tmp_path / "both/report.html").read_text("utf-8")
    assert "run alone, aligning takes" in page and "even if the line" in page


def test_a_rule_set_is_not_lost_in_silence(own, tmp_path):
    later = run(tmp_path, 2025, steady(25))
    warnings = planner.align([own, later], tmp_path / "both").summary["warnings"]
    assert any(f"--like {own}" in warning for warning in warnings)


def test_a_rule_set_that_is_added_later_says_that_it_has_not_seen_the_dents(tmp_path):
    case = run(tmp_path, 2020, [loss(at(3, 2), 20), loss(at(9, 2), 3, event="Dent")])
    with (case / "case.toml").open("a", encoding="utf-8") as file:
        file.write('code = "us-gas"\n')
    assert "leaves out any dents" in opening(planner.check(case), METRIC)[0]
    again = tmp_path / "again"
    planner.import_ili(tmp_path / "2020.csv", again, inspection_year=2020, like=case)
    summary = planner.check(again)
    assert summary["without_probability"]["kinds"] == {"dent": 1}
    assert "leaves out" not in opening(summary, METRIC)[0]


def test_options_that_contradict_like_are_refused(own, tmp_path):
    for options, cause in [
        ({"into": own, "section": "line"}, "not --into"),
        ({"out": own, "overwrite": True}, "another folder"),
        ({"out": tmp_path / "new", "section": "other"}, "calls it line"),
    ]:
        with pytest.raises(planner.InputError, match=cause):
            planner.import_ili(tmp_path / "2020.csv", inspection_year=2025, like=own, **options)
