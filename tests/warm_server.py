"""Imported once by the process from which `servers.forked_server` forks."""

import gc
import os
import sys

from agc_service.api.server import run
from agc_service.config.settings import Settings
from agc_service.service import networks

networks.warm_up()
gc.freeze()  # or each fork would copy most of the memory at its first collection


def serve(settings, log_file):
    for name in [name for name in os.environ if name.startswith("AGC_")]:
        del os.environ[name]
    with log_file.open("a") as log:
        os.dup2(log.fileno(), sys.stderr.fileno())
    run(Settings(**settings))
