"""Large work comes in pieces, or in another process, so that polls are answered meanwhile."""

import os
import pickle
import signal
import sys
from queue import SimpleQueue
from threading import Event

import numpy as np
import orjson
import pytest
from scipy import sparse
from starlette.responses import StreamingResponse

from agc_service.api.http import answers
from agc_service.api.http.answers import page_answer
from agc_service.config import helpers
from agc_service.database.rows import cycles
from agc_service.dispatching.methods.line_limits import helper_processes, interior_point
from agc_service.errors import InvalidInputError, UnavailableError
from agc_service.grids.faults import refuse_if
from agc_service.schemas import GridOptions, Notice
from agc_service.service.apart import run_apart
from agc_service.service.models import reading
from agc_service.service.sources import Source
from benchmarks.limits import files


def test_a_helper_gives_the_same_optimum_and_its_death_loses_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    program = {
        "P": sparse.identity(80, format="csc"),
        "c": rng.normal(size=80),
        "A": sparse.csc_matrix(np.ones((1, 80))),
        "b": np.zeros(1),
        "G": sparse.csc_matrix(rng.normal(size=(80, 80))),
        "h_u": np.ones(80),
    }
    monkeypatch.setattr(helpers, "allowed", allowed := Event())
    monkeypatch.setattr(helper_processes, "_idle", idle := SimpleQueue())
    expected = helper_processes.solve(program).tolist()
    assert idle.empty()

    allowed.set()
    with monkeypatch.context() as patch:
        patch.setattr(interior_point, "solve", lambda _: pytest.fail("It was solved here."))
        assert helper_processes.solve(program).tolist() == expected
    (helper := idle.get_nowait()).kill()
    idle.put(helper)
    assert helper_processes.solve(program).tolist() == expected
    assert idle.empty()


def test_a_long_page_is_streamed_and_a_short_one_is_not():
    assert isinstance(page_answer(None, [b'"' + b"x" * 2**19 + b'"'] * 3, None), StreamingResponse)
    page = orjson.loads(page_answer(None, [b"1", '"€"'], None).body)
    assert page == {"items": [1, "€"], "next": None}


def test_a_grid_written_in_blocks_is_the_same_json(agc, monkeypatch):
    grid = agc.put_grid("g", sample="ieee39")
    grid.warnings.append(Notice(code="any", detail='"units":[]'))
    monkeypatch.setattr(answers, "_BLOCK_UNITS", 3)
    assert answers.grid_answer(grid).body.decode() == grid.model_dump_json()


def test_many_cycles_are_read_in_blocks(monkeypatch):
    def read_columns(transaction, grid_id, first, last, *names):
        assert last - first < cycles._ROWS_PER_BLOCK
        return [(k,) for k in range(first, last + 1)]

    monkeypatch.setattr(cycles, "read_columns", read_columns)
    assert cycles.read_numbers(None, 1, 3, 5_000, "id")[:, 0].tolist() == [*range(3, 5_001)]
    assert cycles.read_numbers(None, 1, 1, 0, "id").shape == (0, 1)


def test_a_call_apart_has_its_own_process_and_passes_on_a_refusal():
    assert run_apart(os.getpid) != os.getpid()
    with pytest.raises(InvalidInputError, match="Wrong"):
        run_apart(refuse_if, ["Wrong."])


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such signals.")
def test_a_helper_outlives_the_signals_that_stop_a_worker_but_not_the_worker():
    with helpers.start("-c", "print(input(), flush=True); input()") as helper:
        helper.send_signal(signal.SIGINT)
        helper.send_signal(signal.SIGTERM)
        helper.stdin.write(b"Still here\n")
        helper.stdin.flush()
        assert helper.stdout.readline() == b"Still here\n"
        helpers.end_all()
        assert helper.wait(30) == -signal.SIGKILL


def test_a_call_apart_that_is_killed_says_to_try_again():
    with pytest.raises(UnavailableError, match="Try again"):
        run_apart(os._exit, 1)


def test_a_large_network_is_read_apart_to_the_same_model(monkeypatch):
    def piped(function, *args):
        calls.append(function)
        return pickle.loads(pickle.dumps(function(*pickle.loads(pickle.dumps(args)))))

    calls, options = [], GridOptions(power_flow="dc")
    source = Source(files.as_m(files.case(buses=5)), None)
    monkeypatch.setattr(helpers, "allowed", allowed := Event())
    monkeypatch.setattr(reading, "run_apart", piped)
    monkeypatch.setattr(reading, "_LARGE_ROWS", 5)
    here = reading.read_model(source, options)
    allowed.set()
    apart = reading.read_model(source, options)
    assert len(calls) == 1
    assert apart.loaded.units == here.loaded.units
    assert apart.files["net"] == here.files["net"]
    assert apart.loaded.network.topology.branch_ids.tolist() == [f"line:{k}" for k in range(4)]
