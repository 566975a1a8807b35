"""The second process of the first start runs only when it can help, and may fail."""

import sys

import pytest

from agc_service.dispatching import compiling, warming
from agc_service.dispatching.kernels.jit import is_missing_from_cache
from agc_service.dispatching.methods import method_named


@pytest.fixture
def start(monkeypatch):
    warming.warm_up()
    monkeypatch.setattr(compiling, "_cores", lambda: 2)
    compiling.start_second_process.cache_clear()
    yield compiling.start_second_process
    compiling.start_second_process.cache_clear()


def test_it_does_not_start_once_the_kernels_are_cached(start):
    assert start() is None


def test_a_kernel_that_was_never_compiled_is_missing(monkeypatch):
    loop = method_named("saturated").loop
    monkeypatch.setattr(loop.py_func, "__qualname__", "_loop_of_another_version")
    assert is_missing_from_cache(loop)


def test_it_runs_to_its_end(start, monkeypatch):
    monkeypatch.setattr(compiling, "is_missing_from_cache", lambda _: True)
    compiling.wait_for_second_process()
    assert start().returncode == 0


@pytest.mark.parametrize("executable", ["/absent/python", "/bin/true", None])
def test_without_a_python_to_start_the_warm_up_goes_on_alone(start, monkeypatch, executable):
    monkeypatch.setattr(compiling, "is_missing_from_cache", lambda _: True)
    monkeypatch.setattr(sys, "executable", executable)
    warming.warm_up()
    assert start() is None
