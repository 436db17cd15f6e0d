"""A pressure that the pipe has held bounds its strength from below."""

import numpy as np
import pytest
from scipy.optimize import brentq

from planner import InputError
from tests.risk.code.lines import burst_mpa, conditions_of, line_of, section_of

LONG = {"depth_mm": 7, "length_mm": 900, "depth_growth_mm_per_year": 0.6, "inspection_year": 2022}
HELD = {"held_pressure_mpa": 7, "held_date": "2027-01-01"}


def test_the_limit_is_that_of_a_defect_that_only_just_held_and_then_grew(tmp_path):
    dates = [HELD, HELD | {"held_date": "2024-01-01"}]
    fresh, stale = conditions_of(line_of(tmp_path, [LONG | one for one in dates])).values()
    assert fresh["reduced_pressure_mpa"] == pytest.approx(0.8 * 7)
    critical_mm = brentq(lambda depth_mm: burst_mpa(depth_mm, 900) - 7, 0, 10)
    expected = burst_mpa(critical_mm + 3 * 0.6, 900) / 1.1
    assert expected < 0.8 * 7
    assert stale["reduced_pressure_mpa"] == pytest.approx(expected, abs=0.01)
    assert {fresh["reduced_pressure_basis"], stale["reduced_pressure_basis"]} == {"held pressure"}


def test_the_flat_share_is_of_the_pressure_held_but_never_of_more_than_operating(tmp_path):
    dent = {"kind": "dent", "with_metal_loss": True} | HELD
    dents = [dent | {"held_pressure_mpa": mpa} for mpa in (5, 10)]
    found = conditions_of(line_of(tmp_path, dents)).values()
    assert [row["reduced_pressure_mpa"] for row in found] == pytest.approx([4.0, 5.6])


def test_a_zone_at_a_lower_pressure_has_held_less(tmp_path):
    zones = [{"section": "S", "from_m": 0, "to_m": 50, "pressure_mpa": 6}]
    model = section_of(tmp_path, [LONG], section=HELD | {"held_pressure_mpa": 6.3}, zones=zones)
    assert conditions_of(model)["D0"]["reduced_pressure_mpa"] == pytest.approx(0.8 * 0.9 * 6)


def test_it_moves_no_date_and_raises_no_limit_past_the_flat_share(tmp_path):
    rng, count = np.random.default_rng(19), 60
    defects = [
        LONG
        | {"depth_mm": rng.uniform(3, 9), "length_mm": rng.uniform(10, 1500)}
        | {"on_weld": rng.choice(["", "seam"]), "charpy_j": rng.choice(["", "5"])}
        for _ in range(count)
    ]
    held_mpa = rng.uniform(3, 9, count)
    stated = [d | HELD | {"held_pressure_mpa": p} for d, p in zip(defects, held_mpa, strict=True)]
    before, after = line_of(tmp_path / "a", defects).code, line_of(tmp_path / "b", stated).code
    assert (before.verdicts.due == after.verdicts.due).all()
    rows, flat = np.arange(count), 0.8 * np.minimum(held_mpa / 7, 1)
    shares = np.array([after.reduced_share(rows, year) for year in range(4)])
    assert (shares[0] >= flat - 1e-9).all()
    assert (shares[0] <= np.maximum(before.reduced_share(rows, 0), flat) + 1e-9).all()
    assert (np.diff(shares, axis=0) <= 1e-9).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"held_date": ""}, "held_date: is blank"),
        ({"held_pressure_mpa": ""}, "held_pressure_mpa: is blank"),
        ({"held_date": "2021-06-01"}, "before the inspection_year"),
        ({"held_date": "2028-01-01"}, "after start_year"),
        ({"held_pressure_mpa": 45}, "another unit"),
    ],
)
def test_a_statement_that_cannot_be_right_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        line_of(tmp_path, [LONG | HELD | change])
