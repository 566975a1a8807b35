"""The pytest plugin. Every pytest run loads it, so it imports the client only when asked to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from agc_service.client import Client


@pytest.fixture
def agc() -> Iterator["Client"]:
    """A client of a new, empty agc-service, which runs in this process for one test."""
    from agc_service.client import Client

    with Client.embedded() as client:
        yield client
