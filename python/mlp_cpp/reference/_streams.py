"""The keyed random numbers: each is a pure function of the paper's index θ and a position.

The layout is that of cpp/src/random/draws.hpp, and the normals are those of normals.hpp.
"""

import math
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._values.coerce import Array

# Levels count from 0; these two stand in for one.
TERMINAL = 254
PARTNER = 255

WORDS_IN_A_SLOT = 4

_SITE = 256  # added to a level, it tells a site's words from a path's
_WORD = 0xFFFFFFFF
_SLOTS_WORTH_AN_ARRAY = 16
_ASIDE = 512  # times an `Aside`, it is added to a level
_ROUND = 0x9E3779B9  # the slots from one round of a draw to the next


class Aside(IntEnum):
    """What a path draws beside its normals, each from a stream of its own."""

    LATENTS = 1
    JUMP_COUNTS = 2
    JUMP_SIZES = 3
    JUMP_TIMES = 4


def philox(counter: tuple[Any, Any, Any, Any], key: tuple[int, int]) -> tuple[Any, Any, Any, Any]:
    """Philox4x32-10. A word of the counter is an int, or a uint64 array for many at once."""
    a, b, c, d = counter
    key0, key1 = key
    for _ in range(10):
        first, second = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b = (second >> 32) ^ b ^ key0, second & _WORD
        c, d = (first >> 32) ^ d ^ key1, first & _WORD
        key0, key1 = (key0 + 0x9E3779B9) & _WORD, (key1 + 0xBB67AE85) & _WORD
    return a, b, c, d


def _uniform(word: Any) -> Any:
    return (word + 0.5) / 2**32


class Theta(NamedTuple):
    """A 96-bit digest of the index tuple θ."""

    key0: int
    key1: int
    rest: int

    @classmethod
    def root(cls, seed: int, run: int, stream: int = 0) -> "Theta":
        return cls(seed & _WORD, seed >> 32, stream).site(TERMINAL, run, 0)

    def refined(self, halvings: int) -> "Theta":
        """Of the terms for that halving of the time step, which share no paths with the others."""
        return self._replace(key1=(self.key1 + halvings) & _WORD)

    def words(self, level: int, sample: int, slot: Any) -> tuple[Any, Any, Any, Any]:
        counter = (sample & _WORD, slot, self.rest, level << 16 | sample >> 32)
        return philox(counter, (self.key0, self.key1))

    def site(self, level: int, sample: int, node: int) -> "Theta":
        """(θ, l, i, s), where s is the quadrature node of that number."""
        return Theta(*self.words(_SITE + level, sample, node)[:3])

    def uniform(self, level: int, sample: int, node: int = 0) -> float:
        """The number in (0, 1) that gives the random time of (θ, l, i)."""
        return float(_uniform(self.words(_SITE + level, sample, node)[3]))

    def branch(self, estimate: int, partner: int) -> "Theta":
        """Tells apart the estimates at a site: U_l from U_(l−1), and x (0) from its partners."""
        return self._replace(rest=(self.rest + (partner << 16 | estimate)) & _WORD)


class Stream:
    """The random numbers of (θ, l, i), in order. Each slot holds four, and each draw starts one."""

    def __init__(self, theta: Theta, level: int, sample: int, slot: int = 0) -> None:
        self._theta, self._level, self._sample = theta, level, sample
        self._slot = slot
        self.normals_drawn = 0

    def aside(self, purpose: Aside) -> "Stream":
        return Stream(self._theta, self._level + _ASIDE * purpose, self._sample)

    def at(self, slots: int, round_number: int = 0) -> "Stream":
        """A copy that is so many slots on. A draw of unknown length goes there in rounds."""
        slot = (self._slot + slots + round_number * _ROUND) & _WORD
        return Stream(self._theta, self._level, self._sample, slot)

    def key(self) -> tuple[Theta, float]:
        """For further streams, and a uniform number."""
        *digest, last = self._words(WORDS_IN_A_SLOT).tolist()
        return Theta(*digest), _uniform(last)

    def uniforms(self, count: int) -> Array:
        return np.array(_uniform(self._words(count)[:count]))

    def normals(self, count: int) -> Array:
        """Box and Muller's method. The core holds u in single precision, so that is rounded."""
        self.normals_drawn += count
        words = self._words(count)
        a, b = words[0::2], words[1::2]
        u = (a >> 1 | 1).astype(np.float32).astype(np.float64) / 2**31
        radius = np.where(a & 1, -1, 1) * np.sqrt(-2 * np.log(u))
        point = radius * np.exp(1j * np.pi / 2**32 * b.view(np.int32))
        return np.array(point.view(np.float64)[:count])

    def _words(self, count: int) -> Any:
        first, self._slot = self._slot, self._slot + math.ceil(count / WORDS_IN_A_SLOT)
        words = partial(self._theta.words, self._level, self._sample)
        if self._slot - first < _SLOTS_WORTH_AN_ARRAY:
            return np.array([words(slot) for slot in range(first, self._slot)], np.uint32).ravel()
        return np.array(words(np.arange(first, self._slot, dtype=np.uint64)), np.uint32).T.ravel()
