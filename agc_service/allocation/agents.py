"""Changes variables from states and gradients to amounts and prices, which removes the weights.

An agent's amount is yᵢ = aᵢxᵢ and its price is λᵢ = ∇f̃ᵢ(xᵢ)/aᵢ. Whatever the sign of aᵢ, the
price rises with the amount, the amounts add up to b, and at the optimum all prices are equal.
"""

import numpy as np
from numpy.typing import ArrayLike

from agc_service.allocation.arguments import Floats, Map, by_agent, read_weights, rows
from agc_service.errors import InvalidInputError, listing

# Positions closer than this share of 1 + |x| are not told apart.
_RESOLUTION = 1e-9
_SINGLE_PRECISION_RESOLUTION = 1e-4


class Agents:
    """A checked gradient, start and weights."""

    def __init__(self, gradient: Map, x0: ArrayLike, weights: ArrayLike | None) -> None:
        self.x0 = by_agent("x0", x0)
        self.weights = read_weights(weights, len(self.x0))
        self.start = self.weights * self.x0
        self._gradient = gradient
        with np.errstate(all="ignore"):
            self._shape = self._accepted_shape(np.shape(x0))
            is_single = np.asarray(gradient(self.x0.reshape(self._shape).copy())).dtype == "f4"
            self.rounding = float(np.finfo(np.float32 if is_single else np.float64).eps)
            self._resolution = _SINGLE_PRECISION_RESOLUTION if is_single else _RESOLUTION
            self._require_finite_and_convex()

    def price(self, amount: Floats) -> Floats:
        slopes = self._gradient((amount / self.weights).reshape(self._shape))
        return np.asarray(np.asarray(slopes).reshape(amount.shape) / self.weights, np.float64)

    def resolution(self, amount: Floats) -> Floats:
        return np.asarray(self._resolution * (np.abs(self.weights) + np.abs(amount)))

    def _accepted_shape(self, given: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that the gradient accepts. For scalar states, that is (n,) or (n, 1)."""
        failure = None
        shapes = [self.x0.shape, self.x0.shape[:1]] if self.x0.shape[1] == 1 else [self.x0.shape]
        for shape in sorted(shapes, key=lambda shape: shape != given):
            try:
                found = np.shape(self._gradient(self.x0.reshape(shape).copy()))
            except (TypeError, ValueError, IndexError) as error:
                failure, problem = error, f"fails with “{error}”"
                continue
            if found in shapes:
                return shape
            problem = f"has shape {found}"
        raise InvalidInputError(
            f"For states of shape {self.x0.shape} the gradient {problem}. Give a function that "
            "maps states (n, d) to gradients (n, d), with parameters for the same n and d."
        ) from failure

    def _require_finite_and_convex(self) -> None:
        price = self.price(self.start)
        if not np.isfinite(price).all():
            raise InvalidInputError(
                f"The gradient is not finite at x0 for agent {listing(rows(~np.isfinite(price)))}. "
                "Start where every cost is defined: strictly inside the box, for a log barrier."
            )
        nudge = 1e-4 * (np.abs(self.weights) + np.abs(self.start))
        rises = [
            side * ((self.price(self.start + side * nudge) - price) * nudge).sum(axis=1)
            for side in (-1, 1)
        ]
        rounding = self.rounding**0.5 * (np.abs(price) * nudge).sum(axis=1)
        if (concave := np.maximum(*rises) < -rounding).any():
            raise InvalidInputError(
                f"The gradient of agent {listing(rows(concave))} falls as its state rises, so its "
                "cost is not convex at x0. Check the gradient's sign: costs are minimised."
            )
