import asyncio
import signal

import pytest

from agc_service.cli.terminal import run_until_stopped


@pytest.fixture(autouse=True)
def _handler_put_back():
    before = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, before)


def test_only_a_stop_that_was_asked_for_ends_quietly():
    async def terminated():
        signal.raise_signal(signal.SIGTERM)
        await asyncio.sleep(60)
        pytest.fail("SIGTERM did not stop it.")

    async def cancelled_by_a_library():
        raise asyncio.CancelledError

    run_until_stopped(terminated())
    with pytest.raises(asyncio.CancelledError):
        run_until_stopped(cancelled_by_a_library())
