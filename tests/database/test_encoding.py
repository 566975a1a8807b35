from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from agc_service.database.encoding import decode_matrix, encode_matrix
from agc_service.database.rows import schedules
from agc_service.database.rows.schedules import STEPS_PER_CHUNK, encode_schedule, to_matrix
from agc_service.dispatching.model.timeline import Timeline


@given(arrays.arrays(np.uint64, arrays.array_shapes(min_dims=2, max_dims=2, max_side=7)))
def test_every_bit_pattern_comes_back(bits):
    matrix = bits.view(np.float64)
    untouched = matrix.tobytes()
    decoded = decode_matrix(encode_matrix(matrix))
    assert decoded.shape == matrix.shape
    assert decoded.tobytes() == untouched == matrix.tobytes()


@given(st.integers(1, 3 * STEPS_PER_CHUNK + 2))
def test_chunks_hold_every_point_and_share_their_ends(points):
    values = np.random.default_rng(points).normal(size=(points, 5))
    timeline = Timeline(np.arange(points) * 0.1, values[:, 2:], values[:, 0], values[:, 1])
    chunks = encode_schedule(timeline)
    assert len(chunks) == max(1, -((1 - points) // STEPS_PER_CHUNK))
    for k, chunk in enumerate(chunks):
        expected = to_matrix(timeline)[k * STEPS_PER_CHUNK : (k + 1) * STEPS_PER_CHUNK + 1]
        assert chunk.start_s == expected[0, 0]
        assert np.array_equal(to_matrix(chunk.decode()), expected)


def test_a_chunk_stores_the_fields_that_a_timeline_gains(monkeypatch):
    fields = [*Timeline._fields[:4], "per_store", "unused", "per_point"]
    later = namedtuple("Later", fields, defaults=[None] * 3)
    values = np.random.default_rng(0).normal(size=(150, 8))
    first = (np.arange(150.0), values[:, :3], values[:, 3], values[:, 4])
    old_chunks = encode_schedule(Timeline(*first))
    monkeypatch.setattr(schedules, "Timeline", later)

    timeline = later(*first, values[:, 5:7], None, values[:, 7])

    np.testing.assert_equal(schedules.decode_schedule(encode_schedule(timeline)), timeline)
    np.testing.assert_equal(schedules.decode_schedule(old_chunks), later(*first))


def test_ramps_and_holds_take_little_room():
    rates = np.random.default_rng(0).uniform(0, 2, 50)
    matrix = np.minimum(300 + np.arange(65)[:, None] * rates, 350)
    assert len(encode_matrix(matrix)) < matrix.nbytes / 5


def test_damage_and_unknown_formats_are_never_read_as_numbers():
    stored = encode_matrix(np.random.default_rng(0).normal(size=(9, 9)))
    with pytest.raises(ValueError, match="format 2"):
        decode_matrix(b"\x02" + stored[1:])
    with pytest.raises(Exception, match="checksum"):
        decode_matrix(stored[:200] + bytes([stored[200] ^ 1]) + stored[201:])
