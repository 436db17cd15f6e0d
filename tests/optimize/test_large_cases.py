"""The short cuts that only a large case takes, against the same case without them."""

import sys

import numpy as np
import pytest

import planner
from pipeline_models import cores
from pipeline_models.defects import sites
from planner.optimize import (
    blocks,
    pricing,
    problem,
    search,
    section_options,
    set_ups,
    site_options,
)
from planner.optimize.formulation import Formulation
from planner.optimize.optimum import optimise
from planner.risk import screening
from planner.risk.grouping import distinct_rows
from planner.risk.model import RiskModel
from planner.risk.supply import NEVER
from tests.benchmarks.generate import write_network


def network(folder, seed, sections=40):
    """Loops at a price near what they gain, and digs and replacements that need shutdowns."""
    rng = np.random.default_rng(seed)
    settings = {
        "plan": {"plan_years": 3, "life_years": 20, "budget": float(rng.uniform(1e6, 6e6))},
        "network": {"value_of_lost_supply": float(rng.choice([15_000, 60_000, 200_000]))},
        "actions": {
            "repair": {"shutdown_days": float(rng.choice([0, 0.05]))},
            "replace": {"shutdown_days": float(rng.choice([0.2, 2]))},
            "loop": {"cost_per_km_per_mm": float(rng.uniform(200, 2000))},
        },
    }
    case = write_network(folder, sections, 10 * sections, seed, settings)
    return RiskModel(planner.load_case(case))


def loops_on_offer(model):
    return int((Formulation(model, np.inf).variables.links.year < NEVER).sum())


def check_loops(folder, seed):
    """Returns how many loops the screening keeps, and how many there are."""
    model = network(folder, seed)
    kept, screened = loops_on_offer(model), optimise(model, 0, 600)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            screening.Screening, "loops", lambda _, links, *__: model.limits.allowed["loop"][links]
        )
        every, whole = loops_on_offer(model), optimise(model, 0, 600)
    assert screened.bound <= whole.outcome.objective_value * (1 + 1e-8)
    assert screened.outcome.objective_value == pytest.approx(whole.outcome.objective_value, 1e-7)
    return kept, every, int((whole.outcome.schedule.link_year < NEVER).sum())


@pytest.mark.parametrize("seed", [0, 1])
def test_no_loop_is_left_out_that_the_best_plan_needs(tmp_path, seed):
    kept, every, built = check_loops(tmp_path, seed)
    assert 0 < built < kept < every


@pytest.mark.parametrize("time_limit_s", [600, 0])
def test_the_path_of_a_national_case_keeps_its_claims(tmp_path, monkeypatch, time_limit_s):
    best = optimise(network(tmp_path, 0), 0, 600).outcome.objective_value
    monkeypatch.setattr(problem, "_LARGE", 0)
    monkeypatch.setattr(problem, "_FEW", 1)
    monkeypatch.setattr(search, "_FIRST_CORE", 20)
    monkeypatch.setattr(blocks, "_FEW_VARIABLES", 0)
    for module, name in (
        (site_options, "SITES_AT_ONCE"),
        (site_options, "_CHOICES_AT_ONCE"),
        (screening, "SITES_AT_ONCE"),
        (set_ups, "_OPTIONS_AT_ONCE"),
    ):
        monkeypatch.setattr(module, name, 37)
    found = optimise(network(tmp_path, 0), 1e-4, time_limit_s)
    assert found.bound <= best * (1 + 1e-8)
    assert found.outcome.objective_value <= best * (1 + 1e-4) or not time_limit_s


@pytest.mark.parametrize("seed", [0, 1])
def test_pricing_local_rows_on_the_linked_variables_alone_changes_nothing(
    tmp_path, monkeypatch, seed
):
    shared = {"excavation": {"opening_cost": 20_000, "mobilisation_cost": 30_000}}
    case = planner.load_case(write_network(tmp_path, 100, 150, seed, shared))
    whole = Formulation(RiskModel(case), np.inf).problem
    prices = np.random.default_rng(seed).uniform(0, 2, len(whole.totals))
    expected = blocks.Reply(blocks.Blocks(whole), prices)
    monkeypatch.setattr(blocks, "_FEW_VARIABLES", 0)
    found = blocks.Reply(blocks.Blocks(whole), prices)
    assert found.blocks.programmes
    assert found.blocks.linked_part[1].size < expected.blocks.linked_part[1].size == whole.size
    assert found.bound == pytest.approx(expected.bound, rel=1e-12)
    assert found.regrets() == pytest.approx(expected.regrets(), rel=1e-9, abs=1e-6)


def test_enough_regret_is_that_of_more_options_than_are_wanted():
    rng = np.random.default_rng(0)
    regrets, among = rng.exponential(size=100_000), rng.random(100_000) < 0.8
    assert 500 < (among & (regrets <= pricing._enough_regret(regrets, among, 500))).sum() < 20_000
    regrets[:: pricing._SAMPLE_STEP] = 0  # a sample that misleads
    assert pricing._enough_regret(regrets, among, 2000) == np.inf


def test_distinct_rows_of_a_long_table():
    table = np.random.default_rng(0).integers(4, size=(5000, 4)) / 2
    first, same = distinct_rows(table)
    assert len(first) == len(np.unique(table, axis=0))
    assert np.array_equal(table[first][same], table)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forks_change_no_figure(tmp_path, monkeypatch):
    alone = network(tmp_path, 0)
    expected = Formulation(alone, np.inf).problem.cost
    monkeypatch.setattr(cores, "may_fork", True)
    monkeypatch.setattr(cores, "usable_cores", lambda: 3)
    monkeypatch.setattr(sites, "FEW_DEFECTS", 0)
    monkeypatch.setattr(section_options, "_FEW_SECTIONS", 0)
    forked = RiskModel(alone.case)
    assert np.array_equal(Formulation(forked, np.inf).problem.cost, expected)
    assert np.array_equal(forked.sites.chances.hazard, alone.sites.chances.hazard)
