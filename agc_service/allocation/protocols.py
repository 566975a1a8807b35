"""The nonlinearities g of the paper.

A protocol maps price gaps of shape (links, d) to flows of the same shape, row by row. It is odd,
and no coordinate of a flow has the opposite sign to that of its gap.
"""

from math import inf

import numpy as np

from agc_service.allocation.arguments import Floats, Map, require_between, require_positive
from agc_service.errors import InvalidInputError

__all__ = [
    "compose",
    "dead_zone",
    "finite_time",
    "fixed_time",
    "linear",
    "log_quantizer",
    "robust_sign",
    "saturation",
    "signed_power",
    "uniform_quantizer",
]


def linear() -> Map:
    """g(z) = z."""
    return lambda z: np.asarray(z, dtype=np.float64)


def saturation(kappa: float) -> Map:
    """Each coordinate clipped to ±κ."""
    require_positive(kappa=kappa)
    return lambda z: np.clip(z, -kappa, kappa)


def signed_power(mu: float) -> Map:
    """sgn^μ(z) = z‖z‖^(μ−1), with the Euclidean norm of each row."""
    if mu != 0:
        require_positive(mu=mu)
    return lambda z: _powers(z, mu)


def finite_time(mu1: float, mu2: float) -> Map:
    """sgn^μ₁ + sgn^μ₂ with both powers below 1: the optimum is reached in finite time."""
    require_between(0, 1, mu1=mu1, mu2=mu2)
    return lambda z: _powers(z, mu1, mu2)


def fixed_time(mu1: float, mu2: float) -> Map:
    """sgn^μ₁ + sgn^μ₂ with μ₁ < 1 < μ₂: converges within a time that no start can exceed."""
    require_between(0, 1, mu1=mu1)
    require_between(1, inf, mu2=mu2)
    return lambda z: _powers(z, mu1, mu2)


def uniform_quantizer(delta: float) -> Map:
    """Each coordinate rounded to a multiple of δ. It stops once no gap exceeds δ/2."""
    require_positive(delta=delta)
    return lambda z: delta * np.round(np.asarray(z, dtype=np.float64) / delta)


def log_quantizer(delta: float) -> Map:
    """The logarithm of each coordinate's size rounded to a multiple of δ."""
    quantize = uniform_quantizer(delta)

    def g(z: Floats) -> Floats:
        return np.sign(z) * np.exp(quantize(np.log(_one_for_zero(np.abs(z)))))

    return g


def robust_sign(epsilon: float) -> Map:
    """2ε·sgn(z), the protocol for noise of the Laplace class."""
    require_between(0, 1, epsilon=epsilon)
    return lambda z: 2 * epsilon * _powers(z, 0)


def dead_zone(epsilon: float, d: float) -> Map:
    """(1 − ε)/(εd)·sgn(z) where ‖z‖ > d, else 0: the protocol for nearly uniform noise."""
    require_between(0, 1, epsilon=epsilon)
    require_positive(d=d)
    return lambda z: (1 - epsilon) / (epsilon * d) * _powers(z, 0) * (_norm(z) > d)


def compose(outer: Map, inner: Map) -> Map:
    """g(z) = outer(inner(z))."""
    if not (callable(outer) and callable(inner)):
        raise InvalidInputError("compose takes two protocols, such as saturation(1.0).")
    return lambda z: outer(inner(z))


def _norm(z: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(z, dtype=np.float64).sum(axis=-1, keepdims=True)))


def _one_for_zero(size: Floats) -> Floats:
    return np.where(size > 0, size, 1.0)


def _powers(z: Floats, *powers: float) -> Floats:
    norm = _one_for_zero(_norm(z))
    return z / norm * sum(norm**mu for mu in powers)
