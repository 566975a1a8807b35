"""Array types, and the checks of numbers that every entry point shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agc_service.errors import Fault, InvalidInputError, listing

Floats = NDArray[np.float64]
Map = Callable[[Floats], Floats]

EPS = float(np.finfo(np.float64).eps)

# Curvature scales with 1/aᵢ², so a smaller weight would lose over 12 of a float's 16 digits.
_LEAST_WEIGHT_SHARE = 1e-6


class Faults:
    """Gathers the errors of independent checks, to raise them together."""

    def __init__(self) -> None:
        self._found: list[Fault] = []

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InvalidInputError as error:
            self._found += error.faults

    def raise_any(self) -> None:
        if self._found:
            raise InvalidInputError(*self._found)


def require_between(low: float, high: float, /, **values: object) -> None:
    """Refuse any value that is not a number strictly between the two bounds."""
    wanted = f"a finite number above {low:g}" + (f" and below {high:g}" if high < inf else "")
    faults = [
        f"{name} is {value!r}. Give {wanted}."
        for name, value in values.items()
        if not (isinstance(value, Real) and low < float(value) < high)
    ]
    if faults:
        raise InvalidInputError(*faults)


def require_positive(**values: object) -> None:
    require_between(0, inf, **values)


def require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InvalidInputError(f"{name} is {value!r}. Give a whole number of at least {least}.")


def floats(name: str, value: ArrayLike, *, infinite: bool = False) -> Floats:
    """A copy as real numbers, which must be finite unless infinities are allowed."""
    try:
        array = np.asarray(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InvalidInputError(f"{name} is not an array of real numbers. Give one.") from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        raise InvalidInputError(
            f"{name} is {array[bad][0]} at position {listing(rows(bad))}. Give a finite number."
        )
    return array


def by_agent(name: str, value: ArrayLike, *, infinite: bool = False) -> Floats:
    """A scalar, (n,) or (n, d) as a table with a row per agent, ready to broadcast."""
    array = floats(name, value, infinite=infinite)
    if array.ndim > 2 or array.size == 0:
        raise InvalidInputError(
            f"{name} has shape {array.shape}. Give shape (n, d), or (n,) for one number per agent."
        )
    return array if array.ndim == 2 else array.reshape(-1, 1)


def common_shape(**tables: Floats) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(table.shape for table in tables.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {table.shape}" for name, table in tables.items())
        raise InvalidInputError(
            f"These shapes do not fit together: {shapes}. Give each a row per agent and a column "
            "per coordinate, or a single row or column for all."
        ) from None


def read_box(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    low, high = by_agent("lower", lower, infinite=True), by_agent("upper", upper, infinite=True)
    common_shape(lower=low, upper=high)
    if (empty := (low > high) | (low == inf) | (high == -inf)).any():
        raise InvalidInputError(
            f"No state lies between lower and upper for agent {listing(rows(empty))}. "
            "Give a lower limit that is at most the upper one."
        )
    return low, high


def read_weights(weights: ArrayLike | None, n: int) -> Floats:
    """The aᵢ of the constraint as a column. None means all ones."""
    a = by_agent("weights", 1.0 if weights is None else weights)
    if a.shape not in ((1, 1), (n, 1)):
        raise InvalidInputError(
            f"weights has {a.size} entries for {n} agents. Give one number per agent."
        )
    if (small := np.abs(a) <= _LEAST_WEIGHT_SHARE * np.abs(a).max()).any():
        raise InvalidInputError(
            f"The weight of agent {listing(rows(small))} is zero or near zero ({a[small][0]:g}; "
            f"the largest is {np.abs(a).max():g}). The constraint does not bind such an agent: "
            "leave it out and minimise its cost alone, or rescale its state."
        )
    return np.broadcast_to(a, (n, 1))


def rows(chosen: NDArray[np.bool_]) -> list[int]:
    """The rows in which any entry is true."""
    return [int(row) for row in np.unique(np.nonzero(np.atleast_1d(chosen))[0])]
