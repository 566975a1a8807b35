"""Real server processes for tests and benchmarks."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

ROOT = Path(__file__).resolve().parents[1]
START_S = 300  # the first start compiles the kernels


@dataclass
class Server:
    url: str
    process: subprocess.Popen | multiprocessing.Process
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def clean_environment(extra=None):
    """The environment without the settings of whoever runs the tests."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AGC_")}
    return kept | {name: str(value) for name, value in (extra or {}).items()}


def wait_for(url, is_alive, explain=lambda: ""):
    """Wait until `url` answers 200."""
    deadline = time.monotonic() + START_S
    with httpx.Client(trust_env=False, verify=False, timeout=START_S) as http:
        while is_alive() and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                status = http.get(url).status_code
                if status == 200:
                    return
                if status != 503:
                    break
            time.sleep(0.05)
    raise RuntimeError(f"{url} did not come up.\n{explain()[-5000:]}")


@contextmanager
def running_server(*cli_args, env=None, cwd=None, module="agc_service", probe="/readyz"):
    """`agc-service serve` once it is ready: on a free port and in an empty folder, unless told."""
    args = [str(arg) for arg in cli_args]
    if "--port" not in args:
        args += ["--port", str(free_port())]
    with TemporaryDirectory(prefix="agc-server-") as folder:
        log_file = Path(folder) / "server.log"
        with log_file.open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", module, "serve", *args],
                env=clean_environment({"PYTHONPATH": ROOT} | (env or {})),
                cwd=cwd or folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        server = Server(f"http://127.0.0.1:{args[args.index('--port') + 1]}", process, log_file)
        try:
            wait_for(server.url + probe, lambda: process.poll() is None, lambda: server.log)
            yield server
        finally:
            _stop(process)


@contextmanager
def forked_server(database, port=None, **settings):
    """A server process that starts at once, being forked from a warm one. It ends by SIGKILL."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warm_server"])
    settings |= {"database": database, "port": port or free_port()}
    with TemporaryDirectory(prefix="agc-server-") as folder:
        log_file = Path(folder) / "server.log"
        log_file.touch()
        process = context.Process(target=_serve, args=(settings, log_file))
        process.start()
        server = Server(f"http://127.0.0.1:{settings['port']}", process, log_file)
        try:
            wait_for(f"{server.url}/readyz", process.is_alive, lambda: server.log)
            yield server
        finally:
            process.kill()
            process.join()


def _serve(settings, log_file):
    from tests.warm_server import serve

    serve(settings, log_file)


def _stop(process):
    process.terminate()
    try:
        process.wait(60)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)  # with its workers
        process.wait()
