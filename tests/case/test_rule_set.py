"""A user's own rule set, and the faults that its file may have."""

import re
from pathlib import Path

import pytest

from planner.case.load import load_case
from planner.errors import InputError
from tests.builders import DEFECT, PIPE, write_case
from tests.risk.code.lines import conditions_of, line_of

RULES = """\
name = "Ours"
edition = "2026"

[[rule]]
citation = "4.2"
text = "Deep"
category = "scheduled"
days = 90
when = { kind = "metal_loss", depth_pct = ">= 40" }
"""


def test_own_rules_apply_and_count_as_an_input(tmp_path):
    (tmp_path / "ours.toml").write_text(RULES, encoding="utf-16")
    model = line_of(tmp_path, [{"depth_mm": 4}, {"depth_mm": 3.99}], "ours.toml")
    assert {name: row["due_date"] for name, row in conditions_of(model).items()} == {
        "D0": "2027-05-30"
    }
    assert tmp_path / "ours.toml" in model.case.inputs
    assert model.code.waiting_pressure_share(0).tolist() == [0, 1]


def test_the_manuals_example_works(tmp_path):
    page = (Path(__file__).parents[2] / "docs/code-rules.md").read_text(encoding="utf-8")
    (tmp_path / "ours.toml").write_text(
        re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], "utf-8"
    )
    dent = {"kind": "dent", "depth_mm": 13, "on_weld": "seam"}
    found = conditions_of(line_of(tmp_path, [{"depth_mm": 7}, dent], "ours.toml"))
    assert [row["rule"] for row in found.values()] == ["12.4 a", "12.4 b"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("depth_pct", "depth_pc", "rule.1.when.depth_pc: is not a known test. Did you mean depth_"),
        ('">= 40"', "40", "rule.1.when.depth_pct: is 40, but should be a comparison in quotes"),
        ('">= 40"', '"> 0.8"', "write 80 for 80%"),
        ('">= 40"', "[]", "should be a comparison"),
        ('"metal_loss"', '"pit"', "rule.1.when.kind: is 'pit', but should be one of metal_loss"),
        ('kind = "metal_loss", ', "", "rule.1.when: needs `kind`"),
        ("days = 90", "", "rule.1: is scheduled, so it needs just one of days"),
        ("days", "dayz", r"rule.1.dayz: is not a known key. Did you mean days\?"),
        ("days = 90", "years_by_pressure_ratio = [[2, 0], [1, 5]]", "in rising order"),
        ("days = 90", 'days = 9\nin_hca = { citation = "a", year = 1 }', "Did you mean years"),
        ('"scheduled"', '"immediate"', "is immediate, so it cannot have days"),
        ('edition = "2026"', "", "edition: is missing"),
        ('depth_pct = ">= 40"', 'safe_pressure_ratio = "< 1"', "design_factors: is missing"),
        ("[[rule]]", "[rule]", "rule: is .* but should be a list"),
        ("[[rule]]", "[[rule]", "is not valid TOML"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "ours.toml").write_text(RULES.replace(old, new), encoding="utf-8")
    write_case(tmp_path, {"limits": {"code": "ours.toml"}}, sections=[PIPE])
    with pytest.raises(InputError, match=f"^ours.toml.*{message}"):
        load_case(tmp_path)


def test_an_older_case_keeps_its_own_columns_and_tables_under_the_new_names(tmp_path):
    tables = {
        "sections": [PIPE | {"hca": "Area 4", "seam": "spiral", "discovery_date": "spring"}],
        "defects": [DEFECT | {"on_weld": "Y", "burst_mpa": "n/a"}],
        "zones": [{"zone": "north", "manager": "A"}],
    }
    assert len(load_case(write_case(tmp_path, **tables)).warnings) == 6
    del tables["zones"]
    with pytest.raises(InputError, match=r"hca: .*neither true nor false"):
        load_case(write_case(tmp_path / "ruled", {"limits": {"code": "us-gas"}}, **tables))
