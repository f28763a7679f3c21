"""Random permutations inside kernels, equal to those of `rekey(generator, stream).permutation`.

So a built-in selection draws what the same selection written in numpy would. That takes BLAKE2b
(RFC 7693) for the key, PCG64 (O'Neill, 2014) for the draws, and Durstenfeld's shuffle.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rayswarm.numerics.arrays import Ints, unsigned
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.random import GOLDEN, Stream, reserve

# The state's high and low half, 32 bits kept from the last draw, whether there are any, and
# room for the hash.
Shuffler = NDArray[np.uint64]

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_INITIAL = np.array(
    [
        *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
        *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
    ],
    np.uint64,
)
_PARAMETERS = np.uint64(0x01010010)  # No key, and a digest of 16 bytes.
# The message is one word. Each round takes it in at this place of its 16.
_WORD_AT = np.array([0, 10, 3, 13, 1, 4, 8, 9, 6, 15, 0, 10])


def new_shuffler() -> Shuffler:
    return np.zeros(20, np.uint64)


@intrinsic
def _reversed_bytes(typing_context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, _, words: builder.bswap(words[0])


@intrinsic
def _next_state(typing_context: Any, high: Any, low: Any) -> Any:
    """One step of the 128-bit congruential generator."""

    def build(context: Any, builder: Any, signature: Any, halves: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        high, low = (builder.zext(half, wide) for half in halves)
        state = builder.or_(builder.shl(high, wide(64)), low)
        state = builder.add(builder.mul(state, wide(_MULTIPLIER)), wide(int(GOLDEN)))
        parts = builder.trunc(builder.lshr(state, wide(64)), word), builder.trunc(state, word)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), build


@kernel(inline=True)
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return (word >> unsigned(bits)) | (word << unsigned(-bits & 63))


@kernel
def key_shuffler(shuffler: Shuffler, stream: Stream) -> None:
    """Make it depend on the stream's next draw alone."""
    message, v = _reversed_bytes(reserve(stream, 1)), shuffler[4:]
    for index in range(16):
        v[index] = _INITIAL[index % 8]
    v[0], v[12], v[14] = v[0] ^ _PARAMETERS, v[12] ^ unsigned(8), ~v[14]
    for word_at in _WORD_AT:
        for step in range(16):
            a, slant = step // 2 % 4, step // 8  # Four columns, then four diagonals.
            b, c, d = 4 + (a + slant) % 4, 8 + (a + 2 * slant) % 4, 12 + (a + 3 * slant) % 4
            v[a] += v[b] + (message if step == word_at else unsigned(0))
            v[d] = _rotated(v[d] ^ v[a], 16 if step % 2 else 32)
            v[c] += v[d]
            v[b] = _rotated(v[b] ^ v[c], 63 if step % 2 else 24)
    shuffler[0] = _reversed_bytes(_INITIAL[0] ^ _PARAMETERS ^ v[0] ^ v[8])
    shuffler[1] = _reversed_bytes(_INITIAL[1] ^ v[1] ^ v[9])
    shuffler[3] = 0


@kernel(inline=True)
def _draw_32_bits(shuffler: Shuffler) -> int:
    if shuffler[3]:
        shuffler[3] = 0
        return int(np.int64(shuffler[2]))
    high, low = _next_state(shuffler[0], shuffler[1])  # type: ignore[call-arg]
    bits = _rotated(high ^ low, int(np.int64(high >> unsigned(58))))
    shuffler[0], shuffler[1], shuffler[2], shuffler[3] = high, low, bits >> unsigned(32), 1
    return int(np.int64(bits & unsigned(0xFFFFFFFF)))


@kernel
def permute(shuffler: Shuffler, order: Ints) -> None:
    """Fill `order` with 0, 1, 2... in a random order."""
    mask = 1
    for index in range(len(order)):
        order[index] = index
        mask = mask if mask >= index else 2 * mask + 1
    for last in range(len(order) - 1, 0, -1):
        mask = mask // 2 if mask // 2 >= last else mask
        other = last + 1
        while other > last:
            other = _draw_32_bits(shuffler) & mask
        order[last], order[other] = order[other], order[last]
