"""Checks that a protocol is odd and keeps signs, as the paper assumes, and finds its range."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from agc_service.allocation.arguments import Floats, Map
from agc_service.errors import InvalidInputError

_FAR = 1e30


class Nonlinearity:
    """A protocol g for states of dimension d."""

    @np.errstate(all="ignore")
    def __init__(self, protocol: Callable[[Any], Any], d: int) -> None:
        rng = np.random.default_rng(0)
        directions = np.vstack([np.ones(d), np.eye(d), rng.normal(size=(4, d))])
        probes = np.vstack([size * directions for size in np.geomspace(1.1e-6, 0.9e6, 25)])
        self._g = _on_rows(protocol, probes)
        self._require_odd(probes)
        near, far = (np.abs(self._g(size * directions)) for size in (_FAR / 1e10, _FAR))
        levels_off = np.isfinite(far).all() and (far <= near * (1 + 1e-9)).all()
        # The largest coordinate and the largest norm that g was seen to reach.
        self.ceiling = self.norm_ceiling = 0.0 if levels_off else np.inf
        self._widen_range(far)
        if not (self(probes).any() or far.any()):
            raise InvalidInputError("The protocol is zero everywhere. Give one that moves agents.")
        # Whether g jumps away from zero, as a quantizer does: by 5 % where z changes by 0.5 %.
        along = self(np.outer(np.geomspace(1e-6, 1e6, 5_000), np.ones(d)))[:, 0]
        self.has_jumps = bool((np.abs(np.diff(along)) > 0.05 * along[1:]).any())

    def __call__(self, z: Floats) -> Floats:
        flow = self._g(z)
        if not (fine := flow * np.sign(z) >= 0).all():
            k = np.nonzero(~fine)[0][0]
            raise InvalidInputError(
                f"The protocol is not sign-preserving: g({z[k]}) = {flow[k]}. Every coordinate "
                "of g(z) must be a number that is zero or has the sign of that coordinate of z."
            )
        self._widen_range(flow)
        return flow

    def _widen_range(self, values: Floats) -> None:
        """Raise the ceilings to cover these values, since g may peak between the probes."""
        if self.ceiling < np.inf:
            self.ceiling = max(self.ceiling, float(np.abs(values).max()))
            largest = float(np.square(values).sum(axis=1).max()) ** 0.5
            self.norm_ceiling = max(self.norm_ceiling, largest)

    def _require_odd(self, probes: Floats) -> None:
        there, back = self._g(probes), self._g(-probes)
        odd = np.isclose(there, -back, rtol=1e-6, atol=1e-12, equal_nan=True).all(axis=1)
        if not odd.all():
            k = np.flatnonzero(~odd)[(~odd).sum() // 2]
            raise InvalidInputError(
                f"The protocol is not odd: g(z) = {there[k]} but g(−z) = {back[k]} for z = "
                f"{probes[k]}. The weighted sum would drift. Give a g with g(−z) = −g(z)."
            )


def _on_rows(g: Callable[[Any], Any], probes: Floats) -> Map:
    """Wrap g to take a table of gaps. It may be written for a table, a vector or a number."""

    def whole(z: Floats) -> Floats:
        return np.asarray(g(z.copy()), dtype=np.float64)

    def by_row(z: Floats) -> Floats:
        return np.array([g(row) for row in z.copy()], dtype=np.float64).reshape(z.shape)

    def by_number(z: Floats) -> Floats:
        return np.array([g(number) for number in z.flat], dtype=np.float64).reshape(z.shape)

    failure = None
    sample = probes[:: len(probes) // 7]
    with suppress(TypeError, ValueError, IndexError):
        # A g that takes the norm of its whole argument would mix the links.
        alone = np.vstack([whole(row[None]) for row in sample])
        if alone.shape == sample.shape and np.allclose(whole(sample), alone, equal_nan=True):
            return whole
    for form in (by_row, by_number):
        try:
            form(sample)
        except (TypeError, ValueError, IndexError) as error:
            failure = error
        else:
            return form
    raise InvalidInputError(
        f"For gaps of shape (links, d) the protocol fails with “{failure}”. Give a function that "
        "returns flows of that shape, such as numpy.tanh or protocols.saturation(1.0)."
    ) from failure
