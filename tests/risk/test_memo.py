"""What is remembered between evaluations never changes a result."""

import numpy as np
import pandas as pd

from planner.case.load import load_case
from planner.evaluation.outcome import Outcome
from planner.risk.grouping import running_maximum
from planner.risk.memo import Memo, digest
from planner.risk.model import RiskModel
from tests.builders import CASES


def test_arrays_with_the_same_bytes_are_told_apart():
    memo, zeros = Memo(), np.zeros(4)
    alike = [zeros, zeros.reshape(2, 2), zeros.view(int), zeros.copy()]
    assert [memo.answer(lambda n=n: n, array) for n, array in enumerate(alike)] == [0, 1, 2, 0]


def test_marks_too_many_for_a_key_are_remembered_by_their_digest():
    memo, none = Memo(), np.zeros((300, 100), dtype=bool)
    alike = [none, none.reshape(100, 300), np.eye(300, 100, dtype=bool), none.copy()]
    answers = [memo.answer(lambda n=n: n, digest(marks)) for n, marks in enumerate(alike)]
    assert answers == [0, 1, 2, 0]


def test_no_more_answers_are_kept_than_allowed():
    memo, keys = Memo(most_answers=2), np.array([1, 2, 1, 3, 1])
    assert [memo.answer(lambda n=n: n, key) for n, key in enumerate(keys)] == [0, 1, 0, 3, 4]


def test_plans_cost_the_same_when_nothing_is_remembered(monkeypatch):
    model, random = RiskModel(load_case(CASES / "network")), np.random.default_rng(0)
    plans = [model.work.nothing()]
    for offer in [*model.work.offers.values()] * 2:
        allowed = np.argwhere(model.limits.allowed[offer.name][:, : model.plan_years])
        if len(allowed):
            plans.append(plans[random.integers(len(plans))].copy())
            model.work.add(plans[-1], offer, *random.choice(allowed))
    for plan in plans:
        Outcome(model, plan).whole.done[:] = True  # a caller's change must not reach the others
    remembered = [Outcome(model, plan).costs for plan in plans]
    monkeypatch.setattr(Memo, "answer", lambda _, calculate, *arrays: calculate())
    assert [Outcome(model, plan).costs for plan in plans] == remembered
    assert len(set(remembered)) > 10


def test_a_running_maximum_starts_again_in_each_group():
    random = np.random.default_rng(0)
    values, group = random.integers(9, size=200) / 2, np.sort(random.integers(30, size=200))
    expected = pd.Series(values).groupby(group).cummax()
    assert running_maximum(values, group).tolist() == expected.tolist()
