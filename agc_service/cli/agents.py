"""`agc-service agents`: one process for each unit, which talks to its neighbours over NATS."""

import json
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from agc_service.cli import reading
from agc_service.cli.terminal import print_warning, printable, require_within, run_until_stopped
from agc_service.config import limits
from agc_service.errors import InvalidInputError, listing

app = typer.Typer(help="Run each unit's agent as a process, over NATS.", no_args_is_help=True)

Nats = Annotated[
    str, typer.Option(metavar="URL", envvar="NATS_URL", help="Such as nats://HOST:4222.")
]
User = Annotated[str | None, typer.Option(envvar="NATS_USER", help="The user in NATS.")]
Password = Annotated[
    str | None, typer.Option(envvar="NATS_PASSWORD", help="Safer in the environment.")
]
Creds = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="NATS_CREDS", help="A NATS .creds file.")
]
TlsCa = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="NATS_CA", help="The authority to trust.")
]
TlsCert = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="NATS_CERT", help="A client certificate.")
]
TlsKey = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="NATS_KEY", help="That certificate's key.")
]


@app.command()
def split(
    context: typer.Context,
    file: reading.File,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the agents' files.")],
    fleet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Names the subjects.", show_default="the file's stem"),
    ] = None,
    topology: Annotated[
        Literal["expander", "ring", "complete"], typer.Option(help="Who talks to whom.")
    ] = "expander",
    protocol: Annotated[
        str, typer.Option(help='A name, or JSON such as {"name": "signed_power", "mu": 0.8}.')
    ] = "saturation",
    step_s: Annotated[float, typer.Option(help="The time between setpoints.")] = 4.0,
    round_s: Annotated[float, typer.Option(help="The time between messages.")] = 0.04,
    hold_after_s: Annotated[float, typer.Option(help="Hold after this long with no total.")] = 60.0,
    price_scale_per_mwh: Annotated[
        float | None,
        typer.Option(help="The price that all agents share.", show_default="from the fleet"),
    ] = None,
    counter_activation: Annotated[
        bool, typer.Option("--counter-activation", help="Let units move against each other.")
    ] = False,
    units: reading.Units = None,
    island_of_bus: reading.IslandOfBus = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Write one TOML file for each unit, with only what its agent may know."""
    require_within("--step-s", step_s, limits.MIN_STEP_S, limits.MAX_STEP_S)
    require_within("--round-s", round_s, 0.001, step_s)
    require_within("--hold-after-s", hold_after_s, 0.001, limits.MAX_HORIZON_S)

    from agc_service.agents.messages import fleet_name
    from agc_service.agents.splitting import is_store_in_auto, split_fleet, write_agent_files
    from agc_service.schemas import Communication, parse

    name = fleet_name(fleet, file.stem)
    entries = {
        "topology": topology,
        "protocol": _protocol(protocol),
        "round_s": round_s,
        "price_scale_per_mwh": price_scale_per_mwh,
    }
    communication = parse(Communication, entries)
    grid = reading.load(file, context)
    if stores := [unit.id for unit in grid.units if is_store_in_auto(unit)]:
        print_warning(
            f"An agent is not told a store's charge, so these are manual: {listing(stores)}."
        )
    files = split_fleet(
        grid.units,
        name,
        communication,
        step_s=step_s,
        hold_after_s=hold_after_s,
        counter_activation=counter_activation,
    )
    paths = write_agent_files(files, out)
    if others := sorted(path.name for path in {*out.glob("*.toml")} - {*paths}):
        print_warning(f"{out} also holds files that are not of this fleet: {listing(others)}.")
    typer.echo(printable(f"Wrote {len(paths)} agents of the fleet {name} to {out}"))


@app.command()
def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files from split.")],
    nats: Nats,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keeps the last setpoints.", show_default="beside FILE"),
    ] = None,
    speed: Annotated[
        float, typer.Option(help="Run this many times faster than real time. Never in a plant.")
    ] = 1.0,
    user: User = None,
    password: Password = None,
    creds: Creds = None,
    tls_ca: TlsCa = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run these agents until stopped: one in a plant, or many in a process."""
    require_within("--speed", speed, 0.01, 10_000)

    from agc_service.agents.connection import Server
    from agc_service.agents.running import run_agents

    server = Server(nats, user, password, creds, tls_ca, tls_cert, tls_key)
    server.check()
    _until_stopped(run_agents(files, server, state, speed))


@app.command()
def follow(
    url: Annotated[str, typer.Option("--url", metavar="URL", help="The service.")],
    grid: Annotated[str, typer.Option(metavar="NAME", help="The grid to follow.")],
    nats: Nats,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="As given to split.", show_default="the grid's name"),
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(envvar="AGC_API_KEY", help="Safer in the environment.")
    ] = None,
    every_s: Annotated[float, typer.Option(help="The time between totals.")] = 1.0,
    user: User = None,
    password: Password = None,
    creds: Creds = None,
    tls_ca: TlsCa = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Tell the agents a grid's total, and send their setpoints back as measurements."""
    require_within("--every-s", every_s, 0.05, 3_600)

    from agc_service.agents.connection import Server
    from agc_service.agents.following import follow_grid
    from agc_service.agents.messages import fleet_name

    server = Server(nats, user, password, creds, tls_ca, tls_cert, tls_key)
    _until_stopped(follow_grid(url, api_key, grid, server, fleet_name(fleet, grid), every_s))


def _protocol(text: str) -> object:
    if not text.lstrip().startswith("{"):
        return text
    try:
        return json.loads(text)
    except ValueError as error:
        raise InvalidInputError(f"--protocol is not JSON: {error}. Check its quotes.") from None


def _until_stopped(work: Coroutine[Any, Any, object]) -> None:
    """Log to standard error, and end quietly on Ctrl+C or SIGTERM."""
    import logging

    from agc_service.agents.connection import cancel_reliably

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("agc_service.agents").setLevel(logging.INFO)
    run_until_stopped(cancel_reliably(work))
