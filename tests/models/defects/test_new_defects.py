"""Newly listed defects, on a simulated line where the number that began is known."""

import numpy as np
import pytest

from pipeline_models.defects.new_defects import Coverage, arrivals
from pipeline_models.defects.run_history import Readings, history_of

OLD, BEGUN, THRESHOLD = 4000, 200, 0.1


@pytest.mark.parametrize("deeper_by", [0.05, -0.05])
def test_a_tool_that_reads_deeper_or_shallower_neither_adds_new_defects_nor_hides_them(deeper_by):
    rng = np.random.default_rng(2)
    depth = np.append(rng.exponential(0.08, OLD), rng.uniform(0.2, 0.3, BEGUN))
    defect = np.append(np.arange(OLD), np.arange(OLD + BEGUN))
    is_later = np.arange(len(defect)) >= OLD
    read, ones = depth[defect] + deeper_by * is_later, np.ones(len(defect))
    readings = Readings(
        defect,
        defect,
        1.0 * defect,
        2015.0 + 7 * is_later,
        read,
        0.01 * ones,
        ones,
        ones < 0,
        ones < 0,
    )
    # A stated threshold is lowered by half a step of rounding, and these readings are not rounded.
    stated = dict.fromkeys((2015.0, 2022.0), THRESHOLD + 0.005)
    history = history_of(readings.take(read >= THRESHOLD), stated)
    count = len(history.label)
    given = history, np.zeros(count), np.full(count, np.inf), Coverage({}, 5000.0)
    assert abs(arrivals(*given).net_count - BEGUN) >= BEGUN
    assert arrivals(*given, [deeper_by]).net_count == BEGUN
