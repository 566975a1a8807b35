"""Runs agc-service with these arguments, and leaves its peak memory in the file peak_mb."""

import atexit
import runpy
from pathlib import Path

from benchmarks.memory import peak_mb

if __name__ == "__main__":
    atexit.register(lambda: Path("peak_mb").write_text(str(peak_mb())))
    runpy.run_module("agc_service", run_name="__main__")
