"""The OpenAPI document against the real server."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.calling import Grid, at, caller, ok
from tests.databases import on_both, on_sqlite
from tests.servers import ROOT, clean_environment, forked_server

HERE = Path(__file__).parent
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
)


@on_sqlite
def test_the_examples_of_the_api_page_work(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    parameters = {item["name"]: item for item in paths["/v1/grids/{grid}"]["put"]["parameters"]}
    (name,) = [example["value"] for example in parameters["grid"]["examples"].values()]
    ok(api.put(f"/v1/grids/{name}?sample={parameters['sample']['schema']['example']}"), 201)
    body = paths["/v1/grids/{grid}/events"]["post"]["requestBody"]["content"]["application/json"]
    assert len(body["examples"]) >= 3
    for example in body["examples"].values():
        event = example["value"]
        ok(Grid(api, name).send(**event), 200 if event.get("dry_run") else 201)


def test_the_manual_has_every_warning_code_and_no_other():
    sources = "".join(file.read_text("utf-8") for file in (ROOT / "agc_service").rglob("*.py"))
    calls = r"(?:Notice|Cause)\(\s*code=|\.warn\(\s*|\.warn_of\(.*?,\s+"
    raised = set(re.findall(rf'(?s)(?:{calls})"(\w+)",', sources))
    names = ("api.md", "inputs.md", "sheets.md", "report.md")
    pages = [(ROOT / "docs" / name).read_text("utf-8") for name in names]
    tables = "".join(page.partition("\n## Warnings")[2].partition("\n## ")[0] for page in pages)
    tables += (ROOT / "docs" / "alarms.md").read_text("utf-8").partition("| Code |")[2]
    first_cells = " ".join(re.findall(r"^\| (`[^|]*)", tables, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) - {"code"} == raised


@pytest.mark.soak
@on_both
def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(database, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with forked_server(database) as server, caller(server) as api:
        Grid(api, "wall").put(sample="ieee39", clock="wall").post(p_mis_mw=100)
        Grid(api, "manual").put(case="case9").post(at=at(0), trip=["gen:0"])
        options = ["--checks", ",".join(CHECKS), "--seed", "1"]
        options += ["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"]
        options += ["--request-timeout", "120"]  # its 10 s would time a report by the second
        document = f"{server.url}/openapi.json"
        run = subprocess.run(
            [sys.executable, "-m", "schemathesis.cli", "run", document, *options],
            cwd=tmp_path,
            env=clean_environment({"SCHEMATHESIS_HOOKS": "fuzzing_hooks", "PYTHONPATH": HERE}),
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout[-8000:] + run.stderr[-2000:]
        assert '"level": "error"' not in server.log
        assert len(Grid(api, "wall").events()) > 30  # it got past the validation


# Most requests go to grids that exist, and those are not deleted.
CONFIG = """
[generation]
max-examples = 15

[dictionaries.grids]
values = ["wall", "manual"]

[parameters]
"path.grid" = { dictionary = "grids", probability = 0.9 }

[[operations]]
include-operation-id = "delete_grid"
parameters = { "path.grid" = "ieee39" }

[[operations]]
include-operation-id = "post_event"
parameters = { "path.grid" = "wall" }
generation.max-examples = 60
"""
