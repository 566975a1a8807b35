"""A worker's full garbage collections."""

import pytest

from agc_service.api.worker.pauses import is_collection_due


@pytest.mark.parametrize(
    ("blocks", "waited_s", "is_due"),
    [
        (100_000, 30, True),  # a few ordinary grids
        (2_000_000, 30, False),  # 25,000 units
        (2_000_000, 270, True),
        (10**9, 570, False),
        (10**9, 600, True),  # garbage cannot put off its own collection for ever
    ],
)
def test_a_longer_pause_comes_less_often(blocks, waited_s, is_due):
    assert is_collection_due(blocks, waited_s) == is_due
