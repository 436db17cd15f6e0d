"""Array operations on things that belong to groups: sites to sections, sections to links."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pipeline_models.arrays import Floats, Ints

_FEW_ROWS = 1000


def summing(group: Ints, groups: int) -> csr_array:
    """The matrix that adds up rows by their group; group -1 is left out."""
    rows = np.flatnonzero(group >= 0)
    columns = rows[np.argsort(group[rows], kind="stable")].astype(np.int32)
    starts = np.zeros(groups + 1, dtype=np.int32)
    np.cumsum(np.bincount(group[rows], minlength=groups), out=starts[1:])
    return csr_array((np.ones(len(rows)), columns, starts), shape=(groups, len(group)))


def incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    """A sparse matrix of ones."""
    places = (rows.astype(np.int32), columns.astype(np.int32))
    return csr_array((np.ones(len(rows)), places), shape=shape)


def of_links(values: Floats, link: Ints) -> Floats:
    """The row of each link; zeros for link -1."""
    rows = values.take(link, axis=0) if len(values) else np.empty((len(link), values.shape[1]))
    rows[link < 0] = 0
    return rows


def members(groups: Ints, group_of: Ints) -> tuple[Ints, Ints]:
    """For groups that may repeat, every pair of a position in `groups` and a member of it."""
    order = np.argsort(group_of, kind="stable")
    first, end = (np.searchsorted(group_of[order], groups, side) for side in ("left", "right"))
    position, member = ranges(first, end)
    return position, order[member]


def ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every pair of a position in `first` and a number from its first up to its end."""
    sizes = end - first
    position = np.repeat(np.arange(len(first)), sizes)
    return position, np.arange(len(position)) + (first - (np.cumsum(sizes) - sizes))[position]


def running_maximum(values: Floats, group: Ints) -> Floats:
    """The largest value so far within each group. `group` must never fall."""
    order = np.lexsort((values, group))
    return values[order[np.maximum.accumulate(np.argsort(order))]]


def distinct_rows(table: NDArray[Any]) -> tuple[Ints, Ints]:
    """The first of each distinct row, and for every row which of those it equals."""
    flat = table.reshape(len(table), math.prod(table.shape[1:]))
    flat = np.ascontiguousarray(np.packbits(flat, axis=1) if flat.dtype == bool else flat)
    if flat.itemsize == 8 and len(flat) > _FEW_ROWS:
        # One number for each row sorts much faster than the rows, and is almost surely distinct.
        bits = flat.view(np.uint64)
        numbers = (bits ^ (bits >> 32)) @ _random_factors(bits.shape[1])
        _, first, same = np.unique(numbers, return_index=True, return_inverse=True)
        if np.array_equal(bits[first][same], bits):
            return first, same
    keys = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    return first, same


@cache
def _random_factors(count: int) -> NDArray[np.uint64]:
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64)


def with_rows(matrix: csr_array, rows: int) -> csr_array:
    """The matrix with empty rows added, up to this many. It shares the original's entries."""
    starts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), "edge")
    return csr_array((matrix.data, matrix.indices, starts), shape=(rows, matrix.shape[1]))
