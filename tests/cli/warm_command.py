"""`agc-service` and `pytest` without their seconds of imports, by forking a warm process.

Run as a script, this file is either command. It hands its streams, arguments, folder and
environment to `listening`, and exits with the code that comes back.
"""

import json
import multiprocessing
import os
import shlex
import socket
import sys
from contextlib import contextmanager
from importlib.metadata import entry_points
from multiprocessing import forkserver
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingUnixStreamServer
from tempfile import TemporaryDirectory
from threading import Thread


class _Fork(BaseRequestHandler):
    def handle(self):
        process = multiprocessing.get_context("forkserver").Process(
            target=_run, args=(self.request,)
        )
        process.start()
        process.join()
        self.request.sendall(str(process.exitcode).encode())


@contextmanager
def listening():
    """The folder to put first on PATH."""
    forkserver.set_forkserver_preload(["tests.warm_server"])
    forkserver.ensure_running()  # now, while the working folder is one from which `tests` imports
    with (
        TemporaryDirectory(prefix="agc-") as folder,
        ThreadingUnixStreamServer(f"{folder}/socket", _Fork) as server,
    ):
        for name in ("agc-service", "pytest"):
            script = Path(folder) / name
            command = shlex.join([sys.executable, "-IS", __file__, server.server_address, name])
            script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            script.chmod(0o700)
        Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield folder
        finally:
            server.shutdown()


def _run(connection):
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    sys.stdout = os.fdopen(1, "w", closefd=False)  # the old one may take a pipe for a file
    sys.argv[:], folder, environment = json.loads(connection.makefile().readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.exit(entry_points(group="console_scripts")[sys.argv[0]].load()())


def _ask(address, *arguments):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        socket.send_fds(connection, [b"."], [0, 1, 2])
        call = [arguments, str(Path.cwd()), dict(os.environ)]
        connection.sendall(f"{json.dumps(call)}\n".encode())
        return int(connection.makefile().read())


if __name__ == "__main__":
    sys.exit(_ask(*sys.argv[1:]))
