import numpy as np
import pytest

from agc_service.allocation import protocols
from tests.allocation.problems import PROTOCOLS

GAP = np.array([3.0, -4.0])  # of norm 5


@pytest.mark.parametrize(
    ("g", "flow"),
    [
        (protocols.linear(), GAP),
        (protocols.saturation(3.5), [3, -3.5]),
        (protocols.signed_power(2), 5 * GAP),
        (protocols.fixed_time(0.5, 2), GAP * (5**-0.5 + 5)),
        (protocols.finite_time(0.25, 0.5), GAP * (5**-0.75 + 5**-0.5)),
        (protocols.uniform_quantizer(2.5), [2.5, -5]),
        (protocols.log_quantizer(0.5), [np.exp(1), -np.exp(1.5)]),
        (protocols.robust_sign(0.25), [0.3, -0.4]),
        (protocols.dead_zone(0.2, 4.5), 0.8 / (0.2 * 4.5) * GAP / 5),
        (protocols.dead_zone(0.2, 5), [0, 0]),
        (protocols.compose(protocols.saturation(16), protocols.signed_power(2)), [15, -16]),
    ],
)
def test_each_protocol_is_the_papers_formula_on_each_row(g, flow):
    assert g(np.array([GAP, 100 * GAP]))[0] == pytest.approx(flow)


@pytest.mark.parametrize("g", PROTOCOLS.values(), ids=PROTOCOLS)
def test_each_protocol_is_odd_and_keeps_signs_and_zero(g):
    z = np.random.default_rng(0).normal(size=(100, 3)) * np.geomspace(1e-9, 1e9, 100)[:, None]
    assert g(-z) == pytest.approx(-g(z), rel=1e-12)
    assert (g(z) * z >= 0).all()
    with np.errstate(all="raise"):
        assert not g(np.zeros((2, 3))).any()
