import openpyxl
import pandas as pd
import pytest

import planner
from planner.report import plan as plan_report
from planner.report import workbook


def test_ids_stay_text_in_the_workbook(hostile):
    names, _, folder = hostile
    book = openpyxl.load_workbook(folder / "out/plan.xlsx")
    assert {cell.value for cell in book["plan"]["B"][1:]} == set(names)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_the_workbook_has_real_numbers_and_an_edit_goes_back(network_plan, tmp_path):
    plan_report.write(network_plan, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert [cell.value for cell in book["budget"]["C"][1:]] == pytest.approx(
        network_plan.summary["spend_by_year"]
    )
    assert book["budget"]["C2"].number_format == "#,##0"
    jobs = pd.read_excel(tmp_path / "plan.xlsx", "plan", engine="openpyxl").query(
        "Action == 'repair'"
    )
    assert jobs[["Distance, m", "Depth, mm", "Length, mm", "Reason"]].notna().all(axis=None)
    book["plan"].delete_rows(2)
    book.save(tmp_path / "edited.xlsx")
    edited = planner.evaluate(network_plan.case, tmp_path / "edited.xlsx").summary
    assert edited["total_cost"] - network_plan.summary["total_cost"] == pytest.approx(
        network_plan.work["net_gain"][0]
    )


def test_a_work_list_past_excels_rows_says_so_and_cannot_pass_for_the_plan(
    network_plan, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 3)
    workbook.write_workbook(network_plan, tmp_path / "plan.xlsx")
    jobs = len(network_plan.work)
    assert f"sheet plan: only the first 3 of {jobs} rows are there, as Excel" in caplog.text
    with pytest.raises(planner.InputError, match=f"the first 3 of {jobs} rows"):
        planner.evaluate(network_plan.case, tmp_path / "plan.xlsx")


def test_a_text_past_excels_cell_is_cut_and_marked(network_plan, tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(network_plan.summary, "assumptions", ["a" * 32_767, "b" * 32_768])
    workbook.write_workbook(network_plan, tmp_path / "plan.xlsx")
    notes = [cell.value for cell in openpyxl.load_workbook(tmp_path / "plan.xlsx")["notes"]["A"]]
    assert "a" * 32_767 in notes
    row = notes.index("b" * 32_761 + " [cut]") + 1
    assert f"sheet notes, row {row}, Notes: the text was cut" in caplog.text
