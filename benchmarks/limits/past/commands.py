"""Input just past the limits that belong to a command and not to a route."""

from collections.abc import Iterator
from functools import partial

from agc_service.config import limits
from benchmarks.limits import files
from benchmarks.limits.cases import Case, Command, Row
from tests.servers import free_port


def cases() -> Iterator[Case]:
    yield from _files()
    yield from _settings()
    yield from _simulations()


def _files() -> Iterator[Case]:
    def run(command: str, size: int) -> Command:
        given = (("large", b"#" * size), ("empty", b""))
        return Command(f"{command} large", f"{command} empty", given)

    def agent() -> Command:
        """Its file is refused before it connects, so nothing need listen."""
        return run(f"agents run --nats nats://127.0.0.1:{free_port()}", 2**20 + 1)

    yield Row("An agent's file").refuses("1 MiB", "An agent's file", agent, "larger than 1 MiB")
    network = partial(run, "dispatch --p-mis-mw 1", limits.MAX_UPLOAD_BYTES + 1)
    yield Row("An upload").refuses("128 MiB", "A file for dispatch", network, "than 128 MiB")


def _settings() -> Iterator[Case]:
    def serve(name: str, value: object) -> Command:
        return Command("serve", "serve --port -1", variables=((name, str(value)),))

    for what, key in {"short": "k" * 15, "long": "k" * 257, "with a space": "k " * 9}.items():
        make = partial(serve, "AGC_FIRST_KEY", key)
        yield Row("`AGC_FIRST_KEY`").refuses("16 to 256", f"A first key, {what}", make, "16 to 256")
    create = "keys create --role viewer"
    name = partial(Command, f"{create} {'k' * 65}", f"{create} k --unit k")
    yield Row("A key's name").refuses("64", "A key's name", name, "1 to 64 printable")

    for variable, least, most in (
        ("AGC_WORKERS", 1, 256),
        ("AGC_SOLVER_THREADS", 1, 64),
        ("AGC_QUEUE_SIZE", 0, 10_000),
        ("AGC_DATABASE_TIMEOUT_S", 2, 600),
    ):
        for value, end in ((least - 1, least), (most + 1, most)):
            make, stated = partial(serve, variable, value), f"`{variable}` {least} to {most:,}"
            yield Row("Settings").refuses(stated, f"{variable}={value}", make, f"equal to {end}.")


def _simulations() -> Iterator[Case]:
    def simulate(minutes: int, trifle: str) -> Command:
        command, given = "simulate grid.json --power-flow dc", (("grid.json", files.network(300)),)
        return Command(f"{command} --minutes {minutes}", f"{command} {trifle}", given)

    row = Row("`simulate --minutes`")
    make = partial(simulate, 10_081, "--trip 1")
    yield row.refuses("10,080", "Simulated minutes", make, "up to 10,080")
    make = partial(simulate, 10_001, "--trip nothing@1")  # both are refused once the grid is read
    yield row.refuses("3,000,000", "Simulated minutes × units", make, "may last 10,000 minutes")
