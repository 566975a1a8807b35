"""The peak memory of this process."""

import re
import resource
import sys
from pathlib import Path


def peak_mb() -> float:
    if sys.platform == "linux":  # where getrusage would give the parent's peak, if that is higher
        status = Path("/proc/self/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # in bytes on macOS
