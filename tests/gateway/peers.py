"""Stations that were not written here, and a line that can be cut, stalled or slowed."""

import ctypes
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from math import inf
from pathlib import Path

import pytest

HOST = "127.0.0.1"
_UNPACKED = Path(sys.prefix) / "peers/usr"  # by scripts/install-peers
_LIBRARY = next(_UNPACKED.glob("lib/**/libmodbus.so.5"), None)


def wait_until(is_so, timeout_s=30, every_s=0.05):
    deadline_s = time.monotonic() + timeout_s
    while not is_so():
        assert time.monotonic() < deadline_s
        time.sleep(every_s)


def _mbpoll_path():
    path = shutil.which("mbpoll") or shutil.which(_UNPACKED / "bin/mbpoll")
    return path or pytest.skip("mbpoll is not installed. Run scripts/install-peers.")


def mbpoll(port, address, kind, *values, big=True, check=True):
    """Write these values, or read one. `kind` is its -t, such as 4:float."""
    command = [_mbpoll_path(), "-1", "-0", "-o", "10", "-p", port, "-r", address, "-t", kind]
    command += ["-B"] * big + [HOST, "--", *values]
    libraries = {"LD_LIBRARY_PATH": str(_LIBRARY.parent)} if _LIBRARY else {}
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=libraries, check=check
    )
    if values or result.returncode:
        return result.stderr
    return float(re.findall(r"-?[\d.]+(?:e\S+)?", result.stdout.rpartition("]:")[2])[-1])


class _Listener:
    """Serves each connection in a thread."""

    def __init__(self):
        self._listener, self._sockets = socket.create_server((HOST, 0)), []
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self._sockets.append(connection)
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def hang_up(self):
        for connection in self._sockets:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()


class Libmodbus(_Listener):
    """A server with 200 addresses in each table. Its input registers mirror the holding ones."""

    def __init__(self):
        _mbpoll_path()
        self._c = c = ctypes.CDLL(str(_LIBRARY or "libmodbus.so.5"))
        c.modbus_new_tcp.restype = c.modbus_mapping_new.restype = ctypes.c_void_p
        self._memory = ctypes.c_void_p(c.modbus_mapping_new(200, 200, 200, 200))
        tables = (ctypes.c_void_p * 4).from_address(self._memory.value + 32)  # after eight sizes
        tables[1], tables[2] = tables[0], tables[3]
        super().__init__()

    def _serve(self, connection):
        c, request = self._c, ctypes.create_string_buffer(260)
        context = ctypes.c_void_p(c.modbus_new_tcp(HOST.encode(), self.port))
        c.modbus_set_socket(context, connection.fileno())
        while (size := c.modbus_receive(context, request)) > 0:
            c.modbus_reply(context, request, size, self._memory)
        c.modbus_free(context)


class Line(_Listener):
    """A relay to a port. While stalled it keeps what it is sent, and delivers it afterwards.

    `skip` is told how long the line is about to hold something, and returns how much it skipped.
    """

    def __init__(self, port, skip=lambda wait_s: 0.0):
        self.far_port, self.is_cut, self.delay_s, self._skip = port, False, 0.0, skip
        self.flowing = threading.Event()
        self.flowing.set()
        super().__init__()

    def cut(self):
        self.is_cut = True
        self.hang_up()

    def mend(self):
        self.is_cut, self.delay_s = False, 0.0
        self.flowing.set()

    def _serve(self, near):
        with suppress(OSError), near:
            if not self.is_cut:
                with socket.create_connection((HOST, self.far_port)) as far:
                    threading.Thread(target=self._carry, args=[far, near], daemon=True).start()
                    self._carry(near, far)
                    time.sleep(0.1)  # for the far end to act on what came last

    def _carry(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65_536):
                if not self.flowing.is_set():
                    self._skip(inf)
                    self.flowing.wait()
                if delay_s := self.delay_s:
                    time.sleep(delay_s - self._skip(delay_s))
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
