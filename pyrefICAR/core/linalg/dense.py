"""Inverse Cholesky factors of many dense matrices, several times as quick as `np.linalg.inv`."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..arrays import Floats

_WIDEST_LEAF = 192  # of a triangle that LAPACK inverts, during which other threads must wait
_WIDEST_BY_ROWS, _FEWEST_BY_ROWS = 24, 3  # the size, and matrices for each row


def inverse_root(matrices: Floats, signs: Floats | None = None) -> Floats:
    """Lower triangular U, with U D U' = diag(signs), for each D of (matrices, size, size).

    Only their lower triangles are read.
    """
    size = matrices.shape[1]
    changes = () if signs is None else np.flatnonzero(np.diff(signs)) + 1
    if not len(changes) and size <= _WIDEST_LEAF:
        return _inverted(np.linalg.cholesky(matrices if signs is None else signs[0] * matrices))
    cut = changes[len(changes) // 2] if len(changes) else size // 2
    early, late = (None, None) if signs is None else (signs[:cut], signs[cut:])
    roots = np.zeros(matrices.shape)
    first = roots[:, :cut, :cut] = inverse_root(matrices[:, :cut, :cut], early)
    edge = first @ matrices[:, cut:, :cut].swapaxes(1, 2)
    back = (edge if early is None else early[:, None] * edge).swapaxes(1, 2)
    second = roots[:, cut:, cut:] = inverse_root(matrices[:, cut:, cut:] - back @ edge, late)
    roots[:, cut:, :cut] = -(second @ (back @ first))
    return roots


def _inverted(lower: Floats) -> Floats:
    """Many small triangles go through forward substitution together. `lower` is overwritten."""
    size = lower.shape[1]
    if size > _WIDEST_BY_ROWS or len(lower) < _FEWEST_BY_ROWS * size:
        for one in lower:
            dtrtri(one.T, 0, 0, 1)  # in place; f2py reads keywords slowly
        return lower
    inverse = np.zeros(lower.shape)
    diagonal = np.einsum("bii->bi", inverse)
    np.reciprocal(lower.diagonal(axis1=1, axis2=2), out=diagonal)
    lower *= -diagonal[:, :, None]
    for j in range(1, size):
        np.matmul(lower[:, j : j + 1, :j], inverse[:, :j, :j], out=inverse[:, j : j + 1, :j])
    return inverse
