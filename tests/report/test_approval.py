"""The page for a finance director, against plans that are priced on their own."""

import pytest

import planner
from planner.report import plan_views
from planner.report.approval import rounded, section
from tests.builders import AGEING, CASES, DEFECT, PIPE, write_case


def priced(case, folder, *rows):
    (folder / "own.csv").write_text("\n".join(["year,target,action", *rows]), encoding="utf-8")
    return planner.evaluate(case, folder / "own.csv").summary


@pytest.mark.parametrize(
    ("amount", "text"),
    [(2_157_520, "2.16 million"), (999_700, "1 million"), (-48_049, "48,000"), (4e9, "4 billion")],
)
def test_figures_are_rounded_with_their_currency(amount, text):
    assert rounded(amount, "EUR") == f"EUR {text}"


def test_the_saving_is_against_the_compulsory_work(tmp_path):
    defects = [DEFECT | {"depth_mm": 7.5}, DEFECT | {"id": "D2", "site": "J2", "distance_m": 900}]
    settings = {"limits": {"dig_depth_pct": 80}, "plan": {"actions": ["repair"]}}
    case = planner.load_case(write_case(tmp_path, settings, sections=[PIPE], defects=defects))
    summary = planner.plan(case).summary
    approval, least = summary["approval"], priced(case, tmp_path, "2027,J1,repair")
    assert (approval["required"]["jobs"], approval["chosen"]["jobs"]) == (1, 1)
    saving = approval["alternative"]["saving"]
    assert saving == pytest.approx(least["total_cost"] - summary["total_cost"])
    assert saving < summary["do_nothing_cost"] - summary["total_cost"]
    avoided = least["discounted_loss"] - summary["discounted_loss"]
    assert approval["alternative"]["saving_if_losses_double"] == pytest.approx(saving + avoided)
    assert section(priced(case, tmp_path)).title.startswith("Do not approve")


def test_work_that_a_cap_needs_is_compulsory_even_if_it_pays(tmp_path):
    sections = [AGEING | {"id": f"S{n}"} for n in range(4)]
    sections[2]["max_failures_per_km_year"] = 0.05
    settings = {"plan": {"actions": ["replace"]}, "actions": {"replace": {"fixed_cost": 5e5}}}
    summary = planner.plan(write_case(tmp_path, settings, sections=sections)).summary
    least = priced(tmp_path, tmp_path, "2027,S2,replace")
    assert (summary["jobs"], summary["approval"]["required"]["jobs"], least["breaches"]) == (
        4,
        1,
        [],
    )
    assert summary["approval"]["alternative"]["total_cost"] == pytest.approx(least["total_cost"])


@pytest.mark.parametrize("limits", [{"code": "us-gas"}, {}])
def test_an_early_run_is_chosen_and_the_alternative_waits_until_it_is_due(tmp_path, limits):
    settings = {
        "plan": {"actions": ["repair", "inspect"], "plan_years": 4, "life_years": 6},
        "actions": {"inspect": {"fixed_cost": 1000, "max_interval_years": 4}},
        "limits": limits,
    }
    defects = [DEFECT | {"depth_mm": 1, "inspection_year": 2025}]
    case = planner.load_case(write_case(tmp_path, settings, sections=[PIPE], defects=defects))
    early, due = (priced(case, tmp_path, f"{year},S1,inspect") for year in (2027, 2029))
    assert (due["approval"]["required"]["jobs"], due["approval"]["chosen"]["jobs"]) == (1, 0)
    assert early["approval"]["chosen"]["actions"] == {"inspect": 1}
    saving = early["approval"]["alternative"]["saving"]
    assert saving == pytest.approx(due["total_cost"] - early["total_cost"])
    said = plan_views.decision(early)[0]
    assert "last lawful year" in said and f"{abs(saving):,.0f} in present value" in said
    assert "against doing nothing" not in said
    assert "do_nothing_cost" not in [card.key for card in plan_views.cards(early)]


@pytest.mark.parametrize("limits", [{}, {"dig_depth_pct": 80}])
def test_a_commitment_is_not_called_a_rule(tmp_path, limits):
    defects = [DEFECT | {"depth_mm": 7.5}, DEFECT | {"id": "D2", "site": "J2", "distance_m": 900}]
    settings = {"limits": limits, "plan": {"actions": ["repair"]}}
    case = write_case(tmp_path, settings, sections=[PIPE], defects=defects)
    summary = planner.plan(case, commit=["J2:repair:2029"]).summary
    assert set(summary["do_nothing_breaks"]) == {"committed", *limits}
    (said, proof, *_), (_, opening, table, worth, *_) = (
        plan_views.decision(summary),
        section(summary).blocks,
    )
    assert ("would break a limit" in said) == ("would break your rules" in worth) == bool(limits)
    assert ("only the committed work" in said) != bool(limits)
    assert table.rows[0][0] == "Committed" + ", or compulsory under your rules" * bool(limits)
    assert opening.startswith("This is a what-if, with repair at J2 in 2029. That adds")
    assert proof.endswith("given the what-if.")


def test_the_report_opens_with_one_page(tmp_path, open_report):
    plan = planner.plan(CASES / "starter", out=tmp_path)
    page = open_report(tmp_path)
    text = page.locator(".approval").inner_text()
    assert text.startswith(f"Approve {rounded(plan.summary['spend'], 'USD')} for")
    assert not [word for word in ("present value", "gap", "objective", "_") if word in text]
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 inside its margins
    page.emulate_media(media="print")
    box = page.locator(".approval").bounding_box()
    assert box["y"] + box["height"] < 950
