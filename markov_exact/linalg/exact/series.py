"""K x = b in polynomials, at a cost that follows the size of the answer.

1. Modulo a prime, put a + t for the symbol, and expand x as a power series in t. One factorisation
   of K(a) serves all its terms.
2. Berlekamp and Massey's algorithm, on a random mix of the entries, finds their common denominator.
   Scaled so that its constant term is det K(a), it and all numerators have whole coefficients.
3. Primes are added until no coefficient changes.

Several symbols become powers of one t, far enough apart that no two terms collide (Kronecker).

None of this is trusted. The result is returned only if K·top = b·bottom holds as an identity in
integers. K is regular at the point, so that is the one solution.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpz, fmpz_mod_poly_ctx, fmpz_poly, nmod_mat, nmod_poly

from ...core.errors import AccuracyError
from ...core.progress import task
from ...numerics.fallback import BUDGET

PRIME_BITS = 62
MAX_TERMS = 8000  # that the degrees allow one polynomial
_POINTS = 4  # that are tried, in case K is singular at one or the answer has a pole there
_SPARE_TERMS = 4  # of the series, beyond those that fix the recurrence
_OPERATIONS_OF_A_COEFFICIENT = 900  # as it passes through Python, for each prime
_WORK = BUDGET / 2
Entries = dict[tuple[int, int], Any]  # FLINT's polynomials in several symbols, by row and column


def _primes() -> Iterator[int]:
    return (p for p in range(2**PRIME_BITS - 1, 0, -2) if fmpz(p).is_probable_prime())


def _low(polynomial: nmod_poly, length: int) -> nmod_poly:
    """The terms below t^length. python-flint 0.7 has neither ``truncate`` nor ``mul_low``."""
    return polynomial.reverse(length - 1).reverse(length - 1)


@dataclass(frozen=True)
class _OnCurve:
    """The system with a polynomial in t for each symbol. Each key begins with the power of t."""

    size: int
    columns: int  # of b
    matrix: dict[tuple[int, int, int], int]
    right: dict[tuple[int, int, int], int]

    def modulo(
        self, prime: int, generator: random.Random, degree: int | None, most: int
    ) -> list[nmod_poly]:
        """The denominator, then the numerators by row. Their ``degree`` is found if unknown."""
        expansion = _Expansion(self, prime)
        mix = [generator.randrange(prime) for _ in range(self.size * self.columns)]
        highest = max(power for power, _, _ in self.right)
        terms = 2 * (highest + 2 if degree is None else degree + 1) + _SPARE_TERMS
        while True:
            series = expansion.up_to(terms)
            mixed: Any = sum(each * factor for each, factor in zip(series, mix, strict=True))
            recurrence = fmpz_mod_poly_ctx(prime).minpoly([int(mixed[k]) for k in range(terms)])
            length = recurrence.degree() + 1
            if degree is not None or 2 * length + _SPARE_TERMS <= terms:
                break
            if length > most:
                raise AccuracyError(f"The answer has a degree above {most:,}.")
            terms += terms // 2
        bottom = nmod_poly([int(c) for c in recurrence.coeffs()[::-1]], prime) * expansion.det
        return [bottom, *(_low(_low(each, length) * bottom, length) for each in series)]


class _Expansion:
    """x's power series modulo a prime: K₀·x_k = b_k − Σ K_j·x_{k−j}, over j ≥ 1."""

    def __init__(self, system: _OnCurve, prime: int) -> None:
        size, self._prime, self._columns = system.size, prime, system.columns
        # K₀⁻¹ is needed only on the columns that the K_j and the b_k have.
        self._earlier = sorted({(power, j) for power, _, j in system.matrix if power})
        self._given = sorted({(power, j) for power, _, j in system.right})
        earlier = {key: k for k, key in enumerate(self._earlier)}
        given = {key: len(earlier) + k for k, key in enumerate(self._given)}
        constant, rest = (
            nmod_mat(size, size, prime),
            nmod_mat(size, len(earlier) + len(given), prime),
        )
        for (power, i, j), value in system.matrix.items():
            if power:
                rest[i, earlier[power, j]] = -value
            else:
                constant[i, j] = value
        for (power, i, j), value in system.right.items():
            rest[i, given[power, j]] = value
        self._step, self.det = constant.solve(rest), constant.det()
        self._terms: list[list[Any]] = []  # each lists x_k by row

    def up_to(self, terms: int) -> list[nmod_poly]:
        known, width = self._terms, self._columns
        for now in range(len(known), terms):
            inputs = [
                known[now - power][j * width + c] if power <= now else 0
                for power, j in self._earlier
                for c in range(width)
            ]
            inputs += [int(key == (now, c)) for key in self._given for c in range(width)]
            matrix = nmod_mat(len(inputs) // width, width, inputs, self._prime)
            known.append((self._step * matrix).entries())
        return [nmod_poly(list(entry), self._prime) for entry in zip(*known, strict=True)]


def _shifted_back(polynomial: fmpz_poly, shape: list[int], point: list[int], ring: Any) -> Any:
    """From t to the symbols. The coefficients form an array with an axis for each symbol."""
    if len(shape) == 1:
        cells = np.array(polynomial(fmpz_poly([-point[0], 1])).coeffs(), dtype=object)
    else:
        cells = np.zeros(math.prod(shape), dtype=object)
        known = list(map(int, polynomial.coeffs()[: len(cells)]))
        cells[: len(known)] = known
        cells = cells.reshape(shape, order="F")
        for axis, origin in enumerate(point):  # Horner's scheme for a shift of the origin
            along = np.moveaxis(cells, axis, 0)
            for done in range(len(along) - 1):
                for k in reversed(range(done, len(along) - 1)):
                    along[k] -= origin * along[k + 1]
    places = np.nonzero(cells)
    powers = zip(*(axis.tolist() for axis in places), strict=True)
    return ring.from_dict(dict(zip(powers, cells[places].tolist(), strict=True)))


class Series:
    """One system. `solve` raises `AccuracyError` if the answer is too large for this method."""

    def __init__(self, matrix: Entries, right: Entries, shape: tuple[int, int], ring: Any) -> None:
        self._matrix, self._right, (self._size, self._columns) = matrix, right, shape
        self._ring, self._symbols = ring, ring.nvars()
        self._primes, self._generator = _primes(), random.Random(0)

    def _on_curve(self, point: list[int], powers: list[int]) -> _OnCurve:
        """Each symbol is its coordinate plus that power of t; for the power 0, plus nothing."""
        t, known = self._ring.gens()[0], dict[str, list[tuple[int, int]]]()
        curve = [
            a + t**k if k else self._ring.constant(a) for a, k in zip(point, powers, strict=True)
        ]

        def substituted(entries: Entries) -> dict[tuple[int, int, int], int]:
            found = {}
            for (i, j), entry in entries.items():
                if (text := str(entry)) not in known:
                    known[text] = [(int(k[0]), int(c)) for k, c in entry.compose(*curve).terms()]
                found.update({(power, i, j): value for power, value in known[text]})
            return found

        return _OnCurve(self._size, self._columns, *map(substituted, (self._matrix, self._right)))

    def _most_terms(self) -> int:
        """That the work allows. The number of primes follows from Hadamard's bound on det K."""
        size, diagonal = self._size, (self._matrix[i, i] for i in range(self._size))
        bits = sum(int(sum(map(abs, entry.coeffs()))).bit_length() for entry in diagonal)
        for_series = _WORK / (bits / PRIME_BITS + 2 + self._symbols) - size**3
        terms = for_series / (2 * size * self._columns * _OPERATIONS_OF_A_COEFFICIENT)
        return min(max(int(terms), 0), MAX_TERMS)

    def _shape(self) -> list[int]:
        """One more than each symbol's degree in the answer, which shows along a random line."""
        most = self._most_terms()
        point = [self._generator.getrandbits(PRIME_BITS - 2) for _ in range(self._symbols)]
        shape: list[int] = []
        for symbol in range(self._symbols):
            if room := most // math.prod(shape):
                line = self._on_curve(point, [int(k == symbol) for k in range(self._symbols)])
                found = line.modulo(next(self._primes), self._generator, None, room)
                shape.append(1 + max(polynomial.degree() for polynomial in found))
            if not room or shape[-1] > room:
                raise AccuracyError("The answer has too many terms for a series.")
        return shape

    def _in_integers(self, system: _OnCurve, terms: int) -> list[fmpz_poly]:
        """By Chinese remainders, each of the least size."""
        found, modulus = [fmpz_poly() for _ in range(1 + self._size * self._columns)], fmpz(1)
        most = self._most_primes(system)
        with task("Series") as report:
            for count, prime in enumerate(self._primes):
                inverse, changed = pow(int(modulus), -1, prime), False
                for k, image in enumerate(system.modulo(prime, self._generator, terms - 1, terms)):
                    if digits := ((image - nmod_poly(found[k], prime)) * inverse).coeffs():
                        signed = [d - prime if 2 * d > prime else d for d in map(int, digits)]
                        found[k], changed = found[k] + fmpz_poly(signed) * modulus, True
                if not changed or count > most:
                    break
                modulus *= prime
                report(count, f"{modulus.bit_length():,} bits")
        return found

    def _most_primes(self, system: _OnCurve) -> int:
        """No coefficient of a determinant exceeds the product of its rows' absolute sums."""
        sums = [1] * self._size
        for entries in (system.matrix, system.right):
            for (_, i, _), value in entries.items():
                sums[i] += abs(value)
        return 2 * sum(total.bit_length() for total in sums) // PRIME_BITS + 2

    def _is_solution(self, bottom: Any, tops: list[Any]) -> bool:
        width, zero = self._columns, self._ring.constant(0)
        residuals = [zero] * len(tops)
        for (i, j), entry in self._right.items():
            residuals[i * width + j] = -entry * bottom
        for (i, j), entry in self._matrix.items():
            for c in range(width):
                residuals[i * width + c] = residuals[i * width + c] + entry * tops[j * width + c]
        return not bottom.is_zero() and all(residual.is_zero() for residual in residuals)

    def _about(self, point: list[int], shape: list[int]) -> list[Any]:
        powers = [math.prod(shape[:k]) for k in range(len(shape))]
        found = self._in_integers(self._on_curve(point, powers), math.prod(shape))
        common = math.gcd(*(int(polynomial.content()) for polynomial in found))
        return [
            _shifted_back(polynomial // common, shape, point, self._ring) for polynomial in found
        ]

    def solve(self) -> tuple[Any, list[Any]]:
        """The common denominator, and the numerators by row."""
        shape = self._shape()
        for attempt in range(1, _POINTS + 1):
            point = (
                [attempt]
                if len(shape) == 1
                else self._generator.sample(range(1, 20 * len(shape)), len(shape))
            )
            try:
                bottom, *tops = self._about(point, shape)
            except ZeroDivisionError:  # K is singular at the point
                continue
            if self._is_solution(bottom, tops):
                return bottom, tops
        raise AccuracyError("No series could be verified.")
