"""The shipped alert rules against the series that the service really gives."""

import re

from prometheus_client.parser import text_string_to_metric_families

from tests.calling import at
from tests.databases import on_sqlite
from tests.servers import ROOT


@on_sqlite
def test_every_series_that_a_rule_asks_for_is_served(api, grid):
    grid.post(at=at(0), control={"state": "on", "mode": "ace"})
    families = text_string_to_metric_families(api.get("/metrics").text)
    served = [sample for family in families for sample in family.samples]
    rules = (ROOT / "monitoring" / "alerts.yml").read_text()
    wanted = re.findall(r'(agc_\w+)(?:\{(\w+)=~?"([\w|]+)"\})?', rules)
    assert len(wanted) >= 4
    for name, label, values in wanted:
        found = {s.labels.get(label, "") for s in served if s.name == name and "grid" in s.labels}
        assert found >= set(values.split("|")), name
