"""Preconditioned conjugate gradients, in place and in either precision.

All BLAS calls of the fast solvers go through SciPy. NumPy ships its own copy of the library, and
two thread pools that take turns slow each other down.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..core.progress import task
from .certify import largest

_CHUNK = 1 << 20  # keeps float32 sums accurate, and lengths within BLAS's 32-bit integers


def _dot(a: Array, b: Array) -> float:
    dot = blas.sdot if a.dtype == np.float32 else blas.ddot
    return sum(float(dot(a[i : i + _CHUNK], b[i : i + _CHUNK])) for i in range(0, a.size, _CHUNK))


def _add(scale: float, a: Array, into: Array) -> None:
    axpy = blas.saxpy if a.dtype == np.float32 else blas.daxpy
    for i in range(0, a.size, _CHUNK):
        axpy(a[i : i + _CHUNK], into[i : i + _CHUNK], a=scale)


def conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    r: Array,
    *,
    tolerance: float,
    noise: float,
    limit: int,
    stride: int = 1,
) -> Array:
    """Solve K x = r for a flat vector r, which is overwritten.

    Stops when ‖r‖∞ ≤ max(tolerance, noise·‖x‖∞), tested every ``stride`` steps; the second term
    is the residual that rounding x leaves in any case. This is the flexible form of the method,
    which bears a preconditioner that is applied in lower precision.
    """
    x = np.zeros_like(r)
    p = precondition(r)
    with task("Conjugate gradients") as report:
        for step in range(1, limit + 1):
            q = apply(p)
            curvature = _dot(p, q)
            if not curvature > 0:
                return x
            length = _dot(p, r) / curvature
            _add(length, p, x)
            _add(-length, q, r)
            if step % stride == 0:
                size = largest(r)
                if size <= tolerance or (step > 1 and size <= noise * largest(x)):
                    return x
                report(step, f"step {step}, residual {size:.0e}")
            z = precondition(r)
            _add(-_dot(z, q) / curvature, p, z)
            p = z
            del q
    raise AccuracyError(f"Conjugate gradients did not converge in {limit:,} steps.")
