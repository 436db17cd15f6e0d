"""The advised pressure is traced to its defect, step by step."""

import pandas as pd
import pytest

import planner
from planner.report import code_views, pressure_views
from planner.studies.conditions import code_summary
from planner.units import METRIC
from tests.risk.code.lines import burst_mpa, line_of, section_of

LONG = {"depth_mm": 6, "length_mm": 900, "depth_tolerance_pct": 10, "depth_growth_mm_per_year": 0.5}


def summary_of(folder, anomalies, **section):
    model = section_of(folder, anomalies, section=section)
    return code_summary(model, model.conditions) | {"start_year": 2027}


def advice(folder, anomalies):
    summary = summary_of(folder, anomalies)
    return summary["code"].get("pressure_basis"), pressure_views.derivation(summary, METRIC)


def test_each_step_is_the_standards_pressure_at_that_depth(tmp_path):
    other = LONG | {"site": "J2", "distance_m": 50, "depth_mm": 5.9}
    basis, (lead, grid, remarks) = advice(tmp_path, [other, LONG])
    expected = [burst_mpa(depth_mm, 900) for depth_mm in (6, 7, 7.5)]
    assert [step["burst_mpa"] for step in basis["steps"]] == pytest.approx(expected, rel=1e-3)
    assert basis["reduced_pressure_mpa"] == pytest.approx(expected[-1] / 1.1, abs=0.01)
    assert "defect D1 at site J1" in lead
    assert [row[1] for row in grid.rows] == ["60%", "70%", "75%", ""]
    assert "Once site J1 is repaired, site J2 sets the limit" in remarks


def test_corrosion_on_a_seam_of_unknown_make_ends_as_a_crack(tmp_path):
    basis, (*_, remarks, _) = advice(tmp_path, [LONG | {"on_weld": "seam"}])
    last = basis["steps"][-1]
    assert last["step"] == "as_crack"
    assert basis["reduced_pressure_mpa"] == pytest.approx(last["burst_mpa"] / 1.1, abs=0.002)
    assert "states no seam" in remarks


@pytest.mark.parametrize(
    "anomaly", [{"depth_mm": 8.5}, {"kind": "dent", "with_metal_loss": True}], ids=["pit", "dent"]
)
def test_the_flat_share_is_named_as_such(tmp_path, anomaly):
    _, [said] = advice(tmp_path, [anomaly])
    assert said.startswith("The 5.60 MPa comes from defect D0")
    assert "flat 80%" in said


def test_nothing_is_traced_where_no_cut_is_advised(tmp_path):
    assert advice(tmp_path, [{}]) == (None, [])


def test_each_what_if_is_what_stating_that_input_gives(tmp_path):
    seam, plain = LONG | {"on_weld": "seam"}, LONG | {"site": "J2", "depth_mm": 5.5}

    def basis(name, anomaly=seam, **section):
        summary = summary_of(tmp_path / name, [anomaly, plain], **section)
        return summary["code"]["pressure_basis"]

    stated = {
        "held": basis("held", held_pressure_mpa=7, held_date="2027-01-01"),
        "seam_checked": basis("checked", seam | {"seam_checked": True}),
        "toughness": basis("tough", charpy_j=5.4),
    }
    limits = {name: one["reduced_pressure_mpa"] for name, one in stated.items()}
    assert basis("blank")["what_ifs"] == pytest.approx(limits, abs=0.002)
    assert len(set(limits.values())) == 3
    assert not any(name in one["what_ifs"] for name, one in stated.items())


def test_a_figure_that_the_lines_survival_contradicts_says_so_and_names_the_input(tmp_path):
    deep = LONG | {"depth_mm": 6.4}
    summary = summary_of(tmp_path / "blank", [deep])
    [first, *_] = code_views.opening(summary, METRIC)
    assert "is a cautious figure" in first and "held 7.00 MPa contradicts" in first
    assert "state held_pressure_mpa" in first and "would allow 5.60 MPa" in first
    assert code_views.urgent(summary, METRIC, 5).blocks[0].rows[0][-1].startswith("†")

    held = summary_of(tmp_path / "held", [deep], held_pressure_mpa=7, held_date="2026-12-01")
    [first, *_] = code_views.opening(held, METRIC)
    assert "to 5.60 MPa" in first and "your statement" in first and "cautious" not in first


def test_a_result_opens_by_saying_that_it_ignores_toughness(tmp_path):
    groove = {"on_weld": "seam", "depth_mm": 2, "length_mm": 200}
    said = " ".join(code_views.opening(summary_of(tmp_path / "blank", [groove]), METRIC))
    assert "no condition is immediate" in said
    assert "1 would fall due sooner, 1 of them immediately. State charpy_j" in said
    brittle = summary_of(tmp_path / "stated", [groove], charpy_j=5.4)["code"]
    assert brittle["immediate"] == 1 and "toughness" not in brittle


def test_the_workbook_says_what_a_pressure_rests_on_and_lists_the_anomalies(tmp_path):
    weak = {"depth_mm": 8.5, "length_mm": 900, "inspection_year": 2027}
    case = line_of(tmp_path, [weak, {"kind": "weld_anomaly", "depth_mm": ""}]).case
    planner.plan(case, out=tmp_path / "out")
    sheets = pd.read_excel(tmp_path / "out/plan.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["conditions"]["That pressure rests on"][0] == "burst pressure below operating"
    listed = pd.read_csv(tmp_path / "out/anomalies.csv")
    assert len(listed) == 1
    assert sheets["anomalies"]["Assessment"].tolist() == listed["assessment"].tolist()
