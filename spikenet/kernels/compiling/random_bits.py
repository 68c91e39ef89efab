"""Random numbers inside kernels.

Streams are Blackman and Vigna's xoshiro256++, whose four words a loop keeps in registers. A stream
starts from the SplitMix64 hash of a key and an index, so it does not depend on who runs it.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikenet.kernels.compiling.decorators import COMPILED, inlined
from spikenet.support.array_types import Ints
from spikenet.support.seeds import stream

# In a kernel these are casts. A literal 0 in their place would make numba compile a callee twice.
U64: Any = np.uint64
I64: Any = np.int64
Words = tuple[Any, Any, Any, Any]

_GOLDEN = U64(0x9E3779B97F4A7C15)


def key_of(seed: int, *index: int) -> Ints:
    """Return the words from which kernels derive their streams."""
    return stream(seed, *index).generate_state(5, np.uint64)


@inlined
def hashed(key: Any, index: Any) -> Any:
    """Return word number `index` of the SplitMix64 sequence that starts at `key`."""
    word = key + (U64(index) + U64(1)) * _GOLDEN
    word = (word ^ (word >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> U64(27))) * U64(0x94D049BB133111EB)
    return word ^ (word >> U64(31))


@inlined
def start_stream(key: Ints, index: int) -> Words:
    """Return the state of stream number `index`."""
    return (
        hashed(key[0], index),
        hashed(key[1], index),
        hashed(key[2], index),
        hashed(key[3], index),
    )


@inlined
def draw(state: Words) -> tuple[Any, Words]:
    """Return 64 random bits and the next state."""
    a, b, c, d = state
    both = a + d
    bits = ((both << U64(23)) | (both >> U64(41))) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << U64(17)), (d << U64(45)) | (d >> U64(19)))


@inlined
def fraction(bits: Any) -> float:
    """Map 64 bits to (0, 1)."""
    return (float(np.int64(bits >> U64(12))) + 0.5) * 2.0**-52


@inlined
def wait(bits: Any, rate: float) -> float:
    """Map 64 bits to an exponential time."""
    return -math.log(fraction(bits)) / rate


def _below(context: Any, bits: Any, bound: Any) -> Any:
    """Map 64 bits to a whole number below `bound`: the high word of their product."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, ir.Constant(wide, 64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


def _below_in_python(bits: Any, bound: Any) -> Any:
    return U64(int(bits) * int(bound) >> 64)


below = intrinsic(_below) if COMPILED else _below_in_python
