"""A real server behind the client, which can be killed in the middle of a write."""

import re
import socket
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from random import Random
from threading import Timer
from typing import NamedTuple

import httptools
import httpx
import orjson
import psycopg

from agc_service.config.settings import Settings
from agc_service.database.upkeep.sizes import read_size
from agc_service.errors import AgcError
from agc_service.schemas import Cycle, Setpoints
from agc_service.service.opening import open_database
from agc_service.service.store import Store
from agc_service.service.upkeep.retention import apply_retention
from benchmarks.endurance.checker import Checker
from benchmarks.service_calls import processor_s
from tests.servers import forked_server, free_port

RETENTION = "1h"
_HOST = (b"Host", b"127.0.0.1")
# The cache is small, so that it is soon full, and any growth after that is a leak.
_SETTINGS = {"retention": RETENTION, "cache_mib": 8, "log_level": "error"}


class Answer(NamedTuple):
    status: int
    body: bytes

    def accepted(self) -> bytes:
        if self.status >= 300:
            raise AgcError(f"The answer was {self.status}: {self.body.decode()}")
        return self.body


class Service(httpx.BaseTransport):
    """It speaks HTTP itself, as httpx's own transport would take most of a run's time."""

    def __init__(self, database: str, checker: Checker, random: Random) -> None:
        self._database, self._checker, self._random = database, checker, random
        self._port, self._life = free_port(), ExitStack()
        self._took_s: dict[bytes, float] = {}  # by route, the last time
        self._ended_cpu_s = 0.0
        self.kills_due: list[bool] = []  # for each, whether it is to hit a sample
        self.cycles = self.kills = self.cut_off = 0
        self.cycles_s: list[float] = []
        self.cycles_cpu_s: list[float] = []
        self._start()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        message = request.method, request.url.raw_path, request.headers.raw, request.read()
        answer = self.exchange(*message) if request.method == "GET" else self._write(message)
        return httpx.Response(answer.status, content=answer.body)

    def post_telemetry(self, grid: str, **sample: object) -> Cycle:
        body = orjson.dumps(sample, option=orjson.OPT_SERIALIZE_NUMPY)
        headers = [_HOST, (b"Content-Length", b"%d" % len(body))]
        target, used_s = f"/v1/grids/{grid}/telemetry".encode(), self.cpu_s
        answer = self._write(("POST", target, headers, body))
        cpu_s, cycle = self.cpu_s - used_s, Cycle.model_validate_json(answer.accepted())
        self.cycles += 1
        # Paused cycles are far quicker, and come in bursts, so they would decide a low percentile.
        if cycle.state == "on":
            self.cycles_s.append(self._took_s[target])
            self.cycles_cpu_s.append(cpu_s)
        return cycle

    def _write(self, message: tuple) -> Answer:
        """If a kill is due, the request is sent to the dying server, and again to the next."""
        route, first = message[1].partition(b"?")[0], None
        if (is_sample := route.endswith(b"/telemetry")) in self.kills_due:
            self.kills_due.remove(is_sample)
            first = self._kill_during(message, self._took_s.get(route, 0.02))
        began_s = time.perf_counter()
        answer = self.exchange(*message)
        self._took_s[route] = time.perf_counter() - began_s
        if first is not None and orjson.loads(first.body) != orjson.loads(answer.body):
            self._checker.breach("Lost", f"{route} answered {first}, then {answer}")
        return answer

    def poll(self, grid: str, at: datetime) -> Setpoints:
        target = f"/v1/grids/{grid}/setpoints?at={at.timestamp() * 1000:.0f}".encode()
        return Setpoints.model_validate_json(self.exchange("GET", target, [_HOST]).accepted())

    def exchange(
        self, method: str, target: bytes, headers: list[tuple[bytes, bytes]], body: bytes = b""
    ) -> Answer:
        lines = [b"%b %b HTTP/1.1" % (method.encode(), target), *map(b": ".join, headers)]
        self._socket.sendall(b"\r\n".join([*lines, b"", body]))
        parser = httptools.HttpResponseParser(reader := _Reader())
        while not reader.is_complete:
            if not (data := self._socket.recv(2**16)):
                raise ConnectionResetError("The server has closed the connection.")
            parser.feed_data(data)
        return Answer(parser.get_status_code(), b"".join(reader.pieces))

    def apply_retention(self) -> float:
        """As another worker would, between the server's own rounds. Returns the MB then stored."""
        settings = Settings(database=self._database, retention=RETENTION)
        with open_database(settings) as database:
            list(apply_retention(Store(database), settings.retention_s))
            with database.reading() as transaction:
                return read_size(transaction).used_bytes / 1e6

    def vacuum(self) -> None:
        """PostgreSQL does this by itself each minute, which in a run is hours of cycles."""
        if self._database.startswith("postgres"):
            with psycopg.connect(self._database, autocommit=True) as connection:
                connection.execute("VACUUM")

    def check_log(self) -> None:
        if log := self.server.log[self._logged :]:
            self._logged += len(log)
            self._checker.breach("Logged", log)

    @property
    def memory_mb(self) -> float:
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return int(re.findall(r"RssAnon:\s*(\d+)", status)[0]) * 1024 / 1e6

    @property
    def cpu_s(self) -> float:
        """The processor time of all the servers so far, without their starts."""
        return self._ended_cpu_s + processor_s(self.server.process.pid)

    def close(self) -> None:
        self.check_log()
        self._life.close()

    def _kill_during(self, message: tuple, usual_s: float) -> Answer | None:
        """The answer, if it came before the kill."""
        used_s, answer = self.cpu_s, None
        killer = Timer(self._random.uniform(0, 1.3 * usual_s), self.server.process.kill)
        killer.start()
        with suppress(ConnectionError):
            answer = self.exchange(*message)
        killer.join()
        self.kills += 1
        self.cut_off += answer is None
        self.close()
        self._start()
        self._ended_cpu_s += used_s - self.cpu_s
        return answer

    def _start(self) -> None:
        server = forked_server(self._database, self._port, **_SETTINGS)
        self.server = self._life.enter_context(server)
        self._socket = self._life.enter_context(socket.create_connection(("127.0.0.1", self._port)))
        self._logged = 0


class _Reader:
    """What httptools calls back."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []
        self.on_body, self.is_complete = self.pieces.append, False

    def on_message_complete(self) -> None:
        self.is_complete = True
