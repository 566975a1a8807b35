"""A database that release 0.1.0 wrote, and the answers that it gave. They must never change.

This is how they were made. A release with a new format adds a pair of its own beside them.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from agc_service.service.maintenance import back_up, prune_schedules
from tests.calling import Grid, application, at, ok

DATABASE = Path(__file__).with_suffix(".sqlite")
ANSWERS = Path(__file__).with_suffix(".json")
KEY = "the-key-of-the-frozen-database"
RETRY = {"Idempotency-Key": "frozen"}
UPLOAD = "/v1/grids/g?case=case9&clock=manual&power_flow=dc"


def make():
    with TemporaryDirectory() as folder, application(f"{folder}/a.db", first_key=KEY) as api:
        api.headers["Authorization"] = f"Bearer {KEY}"
        ok(api.put(UPLOAD), 201)
        grid = Grid(api)
        grid.post(at=at(0), p_mis_mw=60, bus=4, note="pruned")
        curve = {"cost": {"points": [[0, 0], [100, 900], [300, 9000]]}}
        grid.post(at=at(30), units={"gen:1": curve}, communication={"topology": "ring"})
        grid.post(headers=RETRY, at=at(61.5), trip=["gen:0"], horizon_s=280)
        prune_schedules(f"{folder}/a.db", at(31))

        routes = ["", f"?at={at(0)}", "/events", "/flows?power_flow=dc"]
        routes += [f"/events/{k}/schedule" for k in (1, 2, 3)]
        routes += [f"/setpoints?at={at(seconds)}" for seconds in (-1, 29, 45, 330)]
        routes += [f"/trajectory?from={at(-10)}&to={at(400)}&step_s=30"]
        answers = {path: api.get(path) for path in [grid.path + route for route in routes]}
        ANSWERS.write_text(json.dumps({p: [a.status_code, a.json()] for p, a in answers.items()}))
        back_up(f"{folder}/a.db", DATABASE)


if __name__ == "__main__":
    make()
