"""Fejer's second rule, weighted by a power of the distance to one end; and Gauss's rules."""

from functools import lru_cache

import numpy as np

from ..arrays import Floats


@lru_cache(maxsize=64)
def nested_rule(size: int, power: float) -> tuple[Floats, Floats]:
    """Nodes s in (0, 1), falling, for the integral of s^power h(s), and two columns of weights.

    The second column uses every second node, so the two differ by a cautious error estimate.
    """
    weights = np.zeros((size - 1, 2))
    moments = _moments(size - 1, power)
    weights[:, 0] = _weights(moments)
    weights[1::2, 1] = _weights(moments[: size // 2 - 1])
    return np.cos(np.arange(1, size) * np.pi / (2 * size)) ** 2, weights


def condensed(nodes: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Gauss's rule for a discrete distribution: fewer nodes, with its first 2 size - 1 moments."""
    basis = np.sqrt(weights)[:, None]
    while basis.shape[1] < size:  # orthogonal polynomials
        following = (nodes - weights @ nodes) * basis[:, -1]
        basis = np.linalg.qr(np.column_stack([basis, following]))[0]
    points, vectors = np.linalg.eigh((basis.T * nodes) @ basis)
    return points, vectors[0] ** 2


def _weights(moments: Floats) -> Floats:
    size = len(moments) + 1
    # The sine transform of type 1. SciPy has it, in a module that is slow to import.
    sines = -2 * np.fft.rfft(np.append(0, moments), 2 * size).imag[1:size]
    return np.sin(np.arange(1, size) * np.pi / size) * sines / size


def _moments(number: int, power: float) -> Floats:
    """Integrals of s^power U_k(2s - 1), from those of T_k (Piessens and Branders 1973)."""
    first = [1 / (power + 1), power / ((power + 1) * (power + 2))]
    for k in range(2, number):
        first.append(-(1 + k * (k - power - 2) * first[-1]) / ((k - 1) * (k + power + 1)))
    second = np.empty(number)
    second[0::2] = 2 * np.cumsum(first[0::2]) - first[0]
    second[1::2] = 2 * np.cumsum(first[1::2])
    return second
