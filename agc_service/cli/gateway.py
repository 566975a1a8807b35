"""`agc-service gateway`: the process between the service and the field."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agc_service.cli.terminal import print_table, print_warning, run_until_stopped
from agc_service.errors import ConflictError, UnavailableError

if TYPE_CHECKING:
    from agc_service.gateway.field import Field
    from agc_service.gateway.points import Point, Reading

app = typer.Typer(help="Close the loop over Modbus TCP and IEC 60870-5-104.", no_args_is_help=True)

SettingsFile = Annotated[Path, typer.Argument(metavar="FILE", help="The gateway.toml.")]
ApiKey = Annotated[str | None, typer.Option(envvar="AGC_API_KEY", help="Safer in the environment.")]

_CHECK_S = 5.0


@app.command()
def template(
    url: Annotated[str, typer.Option(help="The service, as http://HOST:8000.")],
    grid: Annotated[str, typer.Option(metavar="NAME", help="The stored grid.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the two files.")],
    protocol: Annotated[Literal["modbus", "iec104"], typer.Option(help="Of its link.")] = "modbus",
    api_key: ApiKey = None,
) -> None:
    """Write a gateway.toml and a points.csv for a grid's units, to fill in."""
    from agc_service.client import Client
    from agc_service.gateway.settings import PROTOCOLS
    from agc_service.gateway.template import FILES, points_for, write_files

    if existing := [out / name for name in FILES if (out / name).exists()]:
        raise ConflictError(f"{existing[0]} exists, and may be filled in. Choose another --out.")
    with Client(url, api_key=api_key) as agc:
        stored, control = agc.get_grid(grid), agc.get_control(grid)
    if stored.clock != "wall":
        raise ConflictError(f"{grid!r} has a manual clock. A gateway needs a grid on a wall clock.")
    link = PROTOCOLS[protocol](host="127.0.0.1")
    write_files(out, url, grid, link, points_for(stored.units, control))
    typer.echo(f"Wrote {' and '.join(FILES)} to {out}. Fill in the link and the addresses, then:")
    typer.echo(f"  agc-service gateway check {out / FILES[0]}")


@app.command()
def check(file: SettingsFile, api_key: ApiKey = None) -> None:
    """Read every point once, and show its value and quality. Nothing is written."""
    import asyncio

    from agc_service.gateway.field import Field

    field = Field(file)
    readings, faults = asyncio.run(_read_once(field, api_key))
    rows = []
    for point in field.points:
        value, quality = readings.get(point, (None, "to be written"))
        cells = (point.row, point.link, point.address, point.quantity, point.of)
        rows.append([*map(str, cells), "" if value is None else f"{value:.7g}", quality])
    headings = ["Row", "Link", "Address", "Quantity", "Of", "Value", "Quality"]
    print_table(headings, rows, text_columns=len(headings))
    if bad := sum(reading.value is None for reading in readings.values()):
        faults.append(f"{bad} of {len(readings)} points gave no good value. See their quality.")
    if faults:
        raise UnavailableError(*faults)


async def _read_once(
    field: "Field", api_key: str | None
) -> tuple[dict["Point", "Reading"], list[str]]:
    import asyncio

    from agc_service.client import AsyncClient
    from agc_service.gateway.running import Gateway

    async with AsyncClient(field.settings.url, api_key=api_key, retries=0) as agc:
        try:
            await Gateway(field, agc).match()
        except UnavailableError as error:
            print_warning(f"The units and ties were not checked against the grid. {error}")
    readings = await field.read(asyncio.get_running_loop().time() + _CHECK_S)
    faults = [f"The link {name} is down: {x.fault}." for name, x in field.links.items() if x.fault]
    field.close()
    return readings, faults


@app.command()
def run(
    file: SettingsFile,
    api_key: ApiKey = None,
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="Serve Prometheus's /metrics here.")
    ] = None,
    metrics_host: Annotated[str, typer.Option(help="Where /metrics listens.")] = "127.0.0.1",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(envvar="AGC_LOG_LEVEL", case_sensitive=False),
    ] = "info",
) -> None:
    """Each cycle, read the field, post a sample, and write the answer's setpoints."""
    import logging.config

    from prometheus_client import start_http_server

    from agc_service.client import AsyncClient
    from agc_service.config.logs import log_config
    from agc_service.gateway.field import Field
    from agc_service.gateway.running import Gateway

    field = Field(file)
    logging.config.dictConfig(log_config(log_level))

    async def serve() -> None:
        # A retry would post an old sample. The next round takes its place.
        async with AsyncClient(field.settings.url, api_key=api_key, retries=0) as agc:
            gateway = Gateway(field, agc)
            if metrics_port:
                start_http_server(metrics_port, metrics_host, gateway.watch.registry)
            await gateway.run()

    run_until_stopped(serve())
