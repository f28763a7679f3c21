"""Counter-based random numbers: draw number k of a stream is a hash of its key and k.

A stream is one uint64 in a one-element array, so it can be stored, and a loop over many draws has
no dependency between its steps. The hash is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import hashlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel

Stream = NDArray[np.uint64]
Words = NDArray[np.uint32]

HALF_WORD = 65535.0

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def new_stream(*labels: int | str) -> Stream:
    """The stream that these labels name, such as a seed and a subswarm's number."""
    digest = hashlib.blake2b("/".join(map(str, labels)).encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], dtype=np.uint64)


@kernel(inline=True)
def reserve(stream: Stream, count: int) -> np.uint64:
    """Take the next `count` draws, to be read with `bits_at` or `pair_at`."""
    start = stream[0]
    stream[0] = start + np.uint64(count) * GOLDEN
    return start


@kernel(inline=True)
def bits_at(start: np.uint64, index: int) -> np.uint64:
    z = np.uint64(start) + np.uint64(index + 1) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(inline=True)
def pair_at(start: np.uint64, index: int) -> tuple[float, float]:
    """Two numbers in [0, 1), of 32 bits each, from one draw."""
    bits = bits_at(start, index)
    return np.uint32(bits >> np.uint64(32)) * 2.0**-32, np.uint32(bits) * 2.0**-32


@intrinsic
def _word_at(typing_context: Any, key: Any, index: Any) -> Any:
    """A hash of 32 bits under a key of 64, with multipliers from Wellons's hash prospector.

    It is written for LLVM because numba would widen every step to 64 bits.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        key, index = arguments
        salt = builder.trunc(builder.lshr(key, key.type(32)), word)

        def fold(x: Any, shift: int) -> Any:
            return builder.xor(x, builder.lshr(x, word(shift)))

        x = builder.add(builder.trunc(key, word), builder.trunc(index, word))
        x = builder.mul(fold(x, 16), word(0x21F0AAAD))
        x = builder.mul(builder.xor(fold(x, 15), salt), word(0x735A2D97))
        return fold(x, 15)

    return types.uint32(types.uint64, types.int64), build


@kernel(inline=True)
def fill_words(stream: Stream, words: Words) -> None:
    """Fill a vector with 32 random bits an entry, for one draw in all.

    Most CPUs have no vector multiplication of 64 bits, so this is much faster than `pair_at`.
    """
    key = bits_at(reserve(stream, 1), 0)
    for index in range(words.size):
        words[index] = _word_at(key, index)


@kernel(inline=True)
def halves(word: np.uint32) -> tuple[float, float]:
    """Two whole numbers from 0 to `HALF_WORD`: fine enough for a random factor on a pull."""
    return np.float64(np.int32(word >> np.uint32(16))), np.float64(
        np.int32(word & np.uint32(0xFFFF))
    )


@kernel(inline=True)
def uniform(stream: Stream) -> float:
    """One number in [0, 1), of 53 bits."""
    return np.int64(bits_at(reserve(stream, 1), 0) >> np.uint64(11)) * 2.0**-53


@kernel(inline=True)
def below(stream: Stream, limit: int) -> int:
    """One of 0 to `limit` - 1."""
    return int(uniform(stream) * limit)


@kernel
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill a vector with numbers in [0, 1)."""
    for index in range(out.size):
        out[index] = uniform(stream)


def rekey(generator: np.random.Generator, stream: Stream) -> np.random.Generator:
    """Make a PCG64 generator depend on the stream's next draw alone, for code in plain numpy.

    That is several times cheaper than a new generator.
    """
    key = int(stream[0])
    stream[0] = (key + int(GOLDEN)) % 2**64
    state = int.from_bytes(hashlib.blake2b(key.to_bytes(8), digest_size=16).digest())
    generator.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": state, "inc": int(GOLDEN)},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return generator
