"""Plans the events in one file, and writes the schedules and times to another.

It uses only the public client, so that it runs on the code of any release.
"""

import sys
import time
from functools import partial
from pathlib import Path

from agc_service import Client
from agc_service.schemas import EventRequest
from tests.release.releases import read_json, write_json

_REPEATS = 3


def main(tasks_file: Path, results_file: Path) -> None:
    # Release 0.1.0 has no such option, and behaves as if it were false.
    as_released = dict.fromkeys({"cross_base_points"} & EventRequest.model_fields.keys(), False)
    results = []
    with Client.embedded() as agc:
        for task in read_json(tasks_file):
            agc.put_grid("g", task["network"], clock="manual", power_flow="dc")
            for event in task["events"]:
                plan = partial(agc.post_event, "g", dry_run=True, **event, **as_released)
                schedule = plan().schedule.model_dump()
                seconds = []
                for _ in range(_REPEATS):
                    start = time.process_time()  # other programs disturb it less than the clock
                    plan(with_schedule=False)
                    seconds.append(time.process_time() - start)
                results.append({"schedule": schedule, "seconds": min(seconds)})
            agc.delete_grid("g")
    write_json(results_file, results)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
