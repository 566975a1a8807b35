"""The paper's protocols for one price gap, compiled. `allocation.protocols` defines them."""

import math
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined
from agc_service.schemas import Protocol

_SATURATION, _POWERS, _UNIFORM, _LOGARITHMIC, _STEP = range(5)
# A link's exchange diverges if g is much steeper than linear, so |g| is held to |gap| + this.
_MOST_EXTRA = 2.0


class Shape(NamedTuple):
    """A protocol as numbers: one of five families, and its two parameters."""

    family: int
    a: float = 0.0
    b: float = 0.0


def shape_of(protocol: Protocol | None) -> Shape:
    protocol = protocol or Protocol(name="saturation")
    values = [float(value) for value in protocol.parameters]
    match protocol.name:
        case "saturation":
            return Shape(_SATURATION, *values)
        case "linear":
            return Shape(_SATURATION, math.inf)
        case "signed_power":
            return Shape(_POWERS, values[0], -1.0)
        case "finite_time" | "fixed_time":
            return Shape(_POWERS, *values)
        case "uniform_quantizer":
            return Shape(_UNIFORM, *values)
        case "log_quantizer":
            return Shape(_LOGARITHMIC, *values)
        case "robust_sign":
            return Shape(_STEP, 2 * values[0])
        case "dead_zone":
            epsilon, width = values
            return Shape(_STEP, (1 - epsilon) / epsilon / width, width)


@inlined
def g(shape: Shape, gap: float) -> float:
    family, a, b = shape
    size = abs(gap)
    if family == _SATURATION or size == 0:
        return min(max(gap, -a), a)
    if family == _POWERS:
        flow = size**a + (size**b if b > 0 else 0.0)
    elif family == _UNIFORM:
        flow = a * np.rint(size / a)
    elif family == _LOGARITHMIC:
        flow = math.exp(a * np.rint(math.log(size) / a))
    else:
        flow = a if size > b else 0.0
    return math.copysign(min(flow, size + _MOST_EXTRA), gap)
