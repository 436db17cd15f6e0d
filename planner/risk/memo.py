"""Keeps the answers to small calculations, which rules and searches ask for again and again."""

from collections.abc import Callable, Hashable
from hashlib import sha256
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Answer = TypeVar("Answer")

_MOST_BYTES_IN_A_KEY = 20_000
"""A large calculation is seldom repeated exactly, and its answer would take much memory."""
_MOST_BYTES_IN_ALL_KEYS = 5_000_000
_BYTES_TO_HOLD_A_KEY = 500


class Memo(Generic[Answer]):
    """Answers by the arrays that they depend on. When it is full it forgets them all.

    Give `most_answers` where the answers are much larger than those arrays.
    """

    def __init__(self, most_answers: float = np.inf) -> None:
        self._most_answers = most_answers
        self._answers: dict[Hashable, Answer] = {}
        self._bytes = 0

    def answer(self, calculate: Callable[[], Answer], *arrays: NDArray[Any]) -> Answer:
        """What `calculate` gives, which must depend on `arrays` alone.

        The answer is shared with other callers, so it must not be changed.
        """
        size = sum(array.nbytes for array in arrays)
        if size > _MOST_BYTES_IN_A_KEY:
            return calculate()
        key = tuple((array.dtype, array.shape, array.tobytes()) for array in arrays)
        if (answer := self._answers.get(key)) is None:
            if self._bytes > _MOST_BYTES_IN_ALL_KEYS or len(self._answers) >= self._most_answers:
                self._answers, self._bytes = {}, 0
            self._answers[key] = answer = calculate()
            self._bytes += size + _BYTES_TO_HOLD_A_KEY
        return answer


def digest(marks: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """A small array that stands for these marks, where they are too many to be a key."""
    whole = str(marks.shape).encode() + np.packbits(marks).tobytes()
    return np.frombuffer(sha256(whole).digest(), dtype=np.uint8)
