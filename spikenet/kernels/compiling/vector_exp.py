"""The exponential function on a whole vector, as LLVM code.

The C library takes one number at a time. This code splits exp(x) into 2^k exp(r), with k whole and
|r| at most ln(2) / 2, and sums the Taylor series of exp(r). It is within two units of the last
digit. It only adds and multiplies, so every processor gives the same digits.
"""

import math

from llvmlite import ir

from spikenet.kernels.compiling.llvm_builder import WORD, Builder, Value

# Beyond these arguments the result is 0, or infinity.
_LOWEST, _HIGHEST = -746.0, 710.0
# Adding this rounds a float to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
# ln(2) in two parts. The first has so few digits that its product with k is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LAST_POWER = 13
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023


def vector_exp(code: Builder, x: Value) -> Value:
    """Write exp(x) for a vector of floats."""
    floats, words = x.type, ir.VectorType(WORD, x.type.count)
    x = code.select(code.fcmp_ordered("<", x, floats(_LOWEST)), floats(_LOWEST), x)
    x = code.select(code.fcmp_ordered(">", x, floats(_HIGHEST)), floats(_HIGHEST), x)
    shifted = code.fadd(code.fmul(x, floats(1 / math.log(2))), floats(_ROUNDER))
    k = code.fsub(shifted, floats(_ROUNDER))
    r = code.fsub(code.fsub(x, code.fmul(k, floats(_LN2_HIGH))), code.fmul(k, floats(_LN2_LOW)))

    # The terms are joined in pairs (Estrin's scheme), so that few steps wait for one another.
    terms, power = [floats(1 / math.factorial(n)) for n in range(1, _LAST_POWER + 1)], r
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [code.fadd(low, code.fmul(high, power)) for low, high in pairs]
        terms, power = joined + terms[2 * len(joined) :], code.fmul(power, power)
    result = code.fadd(floats(1.0), code.fmul(r, terms[0]))

    # 2^k may be beyond the range of floats where the result is not, so it is applied in halves.
    whole = code.sub(code.bitcast(shifted, words), code.bitcast(floats(_ROUNDER), words))
    half = code.ashr(whole, words(1))
    for exponent in (half, code.sub(whole, half)):
        bits = code.shl(code.add(exponent, words(_EXPONENT_BIAS)), words(_FRACTION_BITS))
        result = code.fmul(result, code.bitcast(bits, floats))
    return result
