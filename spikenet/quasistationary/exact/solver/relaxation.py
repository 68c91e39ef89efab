"""The rate at which the law given survival relaxes: the gap from γ to the next eigenvalue.

Arnoldi's method finds the largest eigenvalue of a polynomial in P = I + T/speed, from which the
known eigenvector is taken out. A plain power of P is the cheapest. If its largest eigenvalue is
real, it belongs to the rightmost of T; if not, a Poisson mixture of powers, e^(Tτ), decides.

Each state is scaled by the root of its probability. That makes T nearly symmetric, and a mode on
rare states as visible as any other.
"""

import functools
from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import linalg, sparse

from spikenet.lumping.states.rate_matrix import with_diagonal
from spikenet.quasistationary.exact.solver.absorbing_chain import AbsorbingChain, Limit
from spikenet.quasistationary.exact.solver.gauss_seidel import FLOOR
from spikenet.support.array_types import Floats
from spikenet.support.errors import ConvergenceError
from spikenet.support.threads import in_threads

#: Up to this size all eigenvalues of a class are computed.
_DENSE = 400
#: From so many moves on, a product is shared between two threads.
_THREADED = 300_000
#: The power of P, and the mean power in the mixture. Fewer would leave more to Arnoldi's steps.
_POWER, _MEAN_POWER = 16, 32
#: The most vectors in Arnoldi's basis, how many of them a restart keeps, and the most restarts.
_BASIS, _KEPT, _RESTARTS = 20, 6, 800
#: The relative residual at which an eigenvalue is taken, and at which it is seen to be complex.
_RESIDUAL, _ROUGH = 1e-7, 1e-3


def relaxation_rate(chain: AbsorbingChain, start: int, limit: Limit) -> float:
    """Return the gap between γ and the next eigenvalue's real part, on all that the start reaches.

    The eigenvalues are those of the classes, so only the slowest class needs a second one.
    """
    rates = chain.class_rates(start)
    block = chain.classes.block(int(rates.argmin()))
    law = limit.law[block.members]
    gap = max(float(np.delete(rates, rates.argmin()).min(initial=np.inf)) - limit.rate, 0.0)
    # If the limit has no weight on that class, a later one is as slow, and there is no gap.
    if len(law) == 1 or not law.any():
        return gap
    out = block.inner + block.leak
    if len(law) <= _DENSE:
        values = np.linalg.eigvals(with_diagonal(block.matrix(), block.leak).toarray())
        second = float(np.sort(-values.real)[1])
    else:
        second = _second_rate(block.matrix(), out, law / law.sum(), limit.rate)
    if second - limit.rate < 1e-10 * out.max():
        raise ConvergenceError("the relaxation rate is too small to be told from rounding errors")
    return min(gap, second - limit.rate)


def _second_rate(rates: Any, out: Floats, law: Floats, first: float) -> float:
    # With a speed above every rate, no fast mode can come near −1.
    root, speed = np.sqrt(np.maximum(law, FLOOR)), 1.05 * out.max()
    step = sparse.csr_array(rates.T)
    step.data *= root[step.indices] / np.repeat(root * speed, np.diff(step.indptr))
    step += sparse.diags_array(1 - out / speed)

    middle = int(np.searchsorted(step.indptr, step.nnz // 2))
    halves = [step[:middle], step[middle:]] if step.nnz > _THREADED else [step]

    def deflated(vector: Any) -> Any:
        return vector - (vector @ root) * root

    def polynomial(weights: Floats, vector: Floats) -> Floats:
        result = weights[-1] * vector
        for weight in weights[-2::-1].tolist():
            result = np.concatenate(list(in_threads(methodcaller("dot", result), halves)))
            if weight:
                result += weight * vector
        return np.asarray(deflated(result))

    # The slowest mode is mostly one of activity, and noise gives every other a share.
    parts = deflated(out * root), deflated(np.random.default_rng(0).standard_normal(len(law)))
    guess = deflated(sum(part / (np.linalg.norm(part) or 1.0) for part in parts))
    power = np.append(np.zeros(_POWER), 1.0)
    poisson = np.cumprod([np.exp(-_MEAN_POWER), *(_MEAN_POWER / np.arange(1, 1.75 * _MEAN_POWER))])
    for weights, real in ((power, True), (poisson, False)):
        for vector in _leading_vectors(functools.partial(polynomial, weights), guess, real):
            image = deflated(step @ vector)
            value = np.vdot(vector, image)
            rate = speed * (1 - value.real)
            residual = speed * np.linalg.norm(image - value * vector)
            if residual < _RESIDUAL * (abs(speed * (1 - value) - first)) + 1e-13 * speed:
                return float(rate)
    raise ConvergenceError("the relaxation rate has not converged")


def _leading_vectors(step: Callable[[Floats], Floats], guess: Floats, real: bool) -> Iterator[Any]:
    """Yield ever better unit eigenvectors for the largest eigenvalue, by the Krylov-Schur method.

    If it must be `real`, stop as soon as it is seen not to be.
    """
    basis, small = np.empty((_BASIS + 1, len(guess))), np.zeros((_BASIS + 1, _BASIS))
    basis[0], size = guess / np.linalg.norm(guess), 0
    for _ in range(_RESTARTS):
        while size < _BASIS:
            size += 1
            basis[size], small[: size + 1, size - 1] = _orthonormal(
                step(basis[size - 1]), basis[:size]
            )
            values, vectors = np.linalg.eig(small[:size, :size])
            value, leading = values[(k := np.abs(values).argmax())], vectors[:, k]
            error = abs(small[size, :size] @ leading / value)
            if real and error < _ROUGH * abs(value.imag):
                return
            if error < _RESIDUAL and not (real and value.imag):
                vector = leading.real @ basis[:size]
                yield vector + 1j * (leading.imag @ basis[:size]) if value.imag else vector
        kept = _leading_subspace(small[:size])
        size = kept.shape[1]
        basis[:size], basis[size] = kept.T @ basis[:-1], basis[-1]
        block, last = kept.T @ small[:-1] @ kept, small[-1] @ kept
        small[:] = 0
        small[:size, :size], small[size, :size] = block, last


def _orthonormal(vector: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Return the next vector of a basis, and the coordinates of this one in the longer basis."""
    coordinates = np.zeros(len(basis))
    # A second pass takes out what rounding left of the first.
    for _ in range(2):
        parts = basis @ vector
        vector -= parts @ basis
        coordinates += parts
    length = np.linalg.norm(vector)
    return vector / (length or 1.0), np.append(coordinates, length)


def _leading_subspace(matrix: Floats) -> Floats:
    """Return an orthonormal basis for about the `_KEPT` largest eigenvalues, with pairs whole."""
    sizes = np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]
    cut = _KEPT + int((sizes[_KEPT - 1 : _KEPT + 2] - sizes[_KEPT : _KEPT + 3]).argmax())
    bound = (sizes[cut - 1] + sizes[cut]) / 2
    _, vectors, count = linalg.schur(matrix, sort=lambda real, imag: np.hypot(real, imag) > bound)
    return np.asarray(vectors[:, : min(count, _BASIS - 1)])
