"""Clients for the service's HTTP API, blocking and asynchronous."""

from agc_service.client.clients import AsyncClient, Client
from agc_service.library.results import Flows, Grid, Report, Setpoints

__all__ = ["AsyncClient", "Client", "Flows", "Grid", "Report", "Setpoints"]
