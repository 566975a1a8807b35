"""The pool of helper processes: its limits, its life, and that it changes no result."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import BytesIO
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandapower
import pytest
from scipy import sparse

from agc_service.config import helpers
from agc_service.dispatching.methods.line_limits import interior_point
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids import loading
from agc_service.grids.files import upload
from agc_service.grids.files.workbook import Workbook
from agc_service.grids.formats.matpower import mat_file
from agc_service.schemas import GridOptions
from benchmarks.limits import files


def run(job, *args, **limits):
    return helpers.run(partial(job, *args), "The job", **limits)


def wait_until_gone(pid):
    deadline_s, stat = time.monotonic() + 30, Path(f"/proc/{pid}/stat")
    while time.monotonic() < deadline_s:
        try:
            if ") Z " in stat.read_text():
                return
        except OSError:
            return
        time.sleep(0.02)
    pytest.fail("The helper is still running.")


def test_a_helper_is_kept_through_refusals_and_the_signals_that_stop_a_worker():
    pid = run(os.getpid)
    assert pid != os.getpid() == run(os.getpid, when=False)
    with pytest.raises(InvalidInputError, match="cut off"):
        run(upload.Upload, b"\x1f\x8b", "file")
    with pytest.raises(ValueError, match="invalid literal"):  # as a library's reader refuses
        run(int, "damaged")
    os.kill(pid, signal.SIGINT)
    os.kill(pid, signal.SIGTERM)
    assert run(os.getpid) == pid


def test_memory_is_limited_for_each_job():
    assert run(lambda: len(bytearray(40 * 2**20)), most_mib=64) == 40 * 2**20
    assert run(lambda: len(bytearray(80 * 2**20))) == 80 * 2**20
    with pytest.raises(TooLargeError, match="The job takes more than the limit of 64 MiB"):
        run(bytearray, 200 * 2**20, most_mib=64)


def test_a_job_that_leaves_no_memory_for_its_error_is_ended_as_too_large():
    empty = files.xlsx({"bus": []})
    with zipfile.ZipFile(BytesIO(empty)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    nested = files.archive(parts | {"xl/workbook.xml": b"<a>" * 2_000_000})
    with pytest.raises(TooLargeError, match="limit of 64 MiB"):
        run(Workbook, upload.Upload(nested, "file"), most_mib=64, most_s=60)


def test_a_job_past_its_time_is_ended():
    pid = run(os.getpid)
    with pytest.raises(TooLargeError, match=r"limit of 0\.1 s"):
        run(time.sleep, 60, most_s=0.1)
    wait_until_gone(pid)


def test_a_helpers_death_fails_its_own_job_alone(tmp_path):
    def wait_for(file):
        while not file.exists():
            time.sleep(0.01)

    with ThreadPoolExecutor() as threads:
        other = threads.submit(run, wait_for, tmp_path / "died", most_s=60)
        with pytest.raises(TooLargeError, match="ended its process"):
            run(os._exit, 1)
        (tmp_path / "died").touch()
        assert other.result() is None


def test_a_script_needs_no_guard_and_its_helper_ends_with_it(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os, signal\n"
        "from agc_service.config import helpers\n"
        "print(helpers.run(os.getpid, 'The job'), flush=True)\n"
        "os.kill(os.getpid(), signal.SIGKILL)\n"
    )
    ended = subprocess.run([sys.executable, script], capture_output=True, timeout=60)
    wait_until_gone(int(ended.stdout))


def test_an_idle_helper_does_not_keep_a_worker_from_ending():
    worker = multiprocessing.get_context("spawn").Process(target=helpers.run, args=(int, "The job"))
    worker.start()
    worker.join(60)
    exit_code = worker.exitcode
    worker.kill()
    assert exit_code == 0


def test_a_helper_gives_the_same_optimum_and_its_failure_loses_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    program = {
        "P": sparse.identity(80, format="csc"),
        "c": rng.normal(size=80),
        "A": sparse.csc_matrix(np.ones((1, 80))),
        "b": np.zeros(1),
        "G": sparse.csc_matrix(rng.normal(size=(80, 80))),
        "h_u": np.ones(80),
    }
    expected = interior_point.solve(program).tolist()
    monkeypatch.setattr(interior_point, "_LARGE_ENTRIES", 0)
    with monkeypatch.context() as patch:
        patch.setattr(interior_point, "piqp", None)  # so it cannot be solved here
        assert interior_point.solve(program).tolist() == expected
    monkeypatch.setattr(helpers, "run", partial(helpers.run, most_s=0))
    assert interior_point.solve(program).tolist() == expected


@pytest.mark.parametrize("solver", ["runpp", "rundcpp"])
def test_a_lack_of_memory_is_not_taken_for_a_power_flow_that_diverges(solver, monkeypatch):
    monkeypatch.setattr(pandapower, solver, Mock(side_effect=MemoryError))
    with pytest.raises(MemoryError):
        loading.read_grid(files.as_m(files.case()), GridOptions())


@pytest.mark.parametrize(
    ("cell", "first_row", "is_large"),
    [
        ('r="Z%d"', 1, False),
        ('r="BXX%d"', 1, True),
        ('r = "BXX%d"', 1, True),
        ('r="A%d"', 600_000, True),
    ],
)
def test_a_small_workbook_needs_a_helper_if_it_has_wide_gaps(cell, first_row, is_large):
    numbers = range(first_row, first_row + 500)
    xml = "".join(f'<row r="{k}"><c {cell % k}><v>1</v></c></row>' for k in numbers)
    content = files.xlsx({"Units": xml})

    def read():
        return len([*Workbook(upload.Upload(content, "file")).rows("Units")]), os.getpid()

    rows, pid = run(read, when=upload.needs_helper(content, None))
    assert (rows, pid != os.getpid()) == (500, is_large)
    assert read() == (500, os.getpid())  # it is read all the same if it is no helper's job


@pytest.mark.parametrize(("columns", "is_large"), [(10, False), (60_000, True)])
def test_a_small_mat_file_needs_a_helper_if_it_unpacks_to_much(columns, is_large):
    content = files.as_mat(files.case(10), results=np.zeros((10, columns)))
    assert len(content) < 2**14

    def read():
        return len(mat_file.read(upload.Upload(content, "file")).tables["bus"]), os.getpid()

    buses, pid = run(read, when=upload.needs_helper(content, None))
    assert (buses, pid != os.getpid()) == (read()[0], is_large)
