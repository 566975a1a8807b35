"""`agents split`, and the input that `agents run` refuses before it connects."""

import json
import sys
import tomllib

import pytest

from agc_service.agents.files import read_agent_file
from agc_service.agents.splitting import split_fleet, write_agent_files
from agc_service.schemas import Communication, PiecewiseCost
from tests.agents.conftest import TEN_UNITS
from tests.servers import free_port


@pytest.fixture
def file(ten_units, tmp_path):
    files = split_fleet(ten_units, "test", Communication(topology="ring"))
    return write_agent_files(files, tmp_path / "agents")[0]


@pytest.fixture
def run_agents(run):
    return lambda *arguments: run("agents", "run", *arguments, "--nats", f"127.0.0.1:{free_port()}")


def test_a_file_holds_one_unit_and_only_the_ids_of_its_neighbours(run, tmp_path, ten_units):
    protocol = {"name": "fixed_time", "mu1": 0.7, "mu2": 1.4}
    outcome = run("agents", "split", TEN_UNITS, "--out", "a", "--protocol", json.dumps(protocol))
    assert outcome.code == 0
    files = [tomllib.loads(path.read_text()) for path in (tmp_path / "a").iterdir()]
    by_id = {file["unit"]["id"]: file for file in files}

    assert sum(file["share"] for file in files) == pytest.approx(1)
    for unit in ten_units:
        file = by_id[unit.id]
        assert (file["fleet"], file["protocol"]) == ("ten_units", protocol)
        assert file["unit"]["cost"] == unit.cost.model_dump()
        assert json.dumps(file).count("cp1") == 1
        assert all(by_id[other]["links"][unit.id] == c for other, c in file["links"].items())


def test_any_name_and_cost_come_back_as_written(ten_units, tmp_path):
    cost = PiecewiseCost(points=[(0, 0), (200, 1e-7), (400, 1e15)])
    odd = ten_units[0].model_copy(update={"name": 'Süd "1"\\\n\x7f😀', "cost": cost})
    files = split_fleet([odd, *ten_units[1:]], "test", Communication(topology="complete"))
    assert [read_agent_file(path) for path in write_agent_files(files, tmp_path)] == files


def test_a_store_is_not_dispatched_by_an_agent_that_cannot_know_its_charge(ten_units):
    energy = {"min_energy_mwh": 0.0, "max_energy_mwh": 10.0, "energy_mwh": 5.0}
    units = [ten_units[0].model_copy(update=energy), *ten_units[1:]]
    store = split_fleet(units, "test", Communication(topology="ring"))[0]
    assert (store.unit.mode, store.share) == ("manual", 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fleet", "a.b"], "cannot be part of a NATS subject"),
        (["--protocol", "fixed_time"], "fixed_time takes mu1 and mu2"),
        (["--protocol", "{name}"], "--protocol is not JSON"),
        (["--round-s", "5"], "Give a number from 0.001 to 4"),
    ],
)
def test_split_refuses(run, options, words):
    outcome = run("agents", "split", TEN_UNITS, "--out", "a", *options)
    assert outcome.code == 1
    assert words in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("share =", "shar =", "Did you mean 'share'?"),
        ("[links]", "[links", "is not TOML"),
        ("min_p_mw = ", "min_p_mw = 9999", "Lower the minimum"),
    ],
)
def test_run_names_the_file_and_its_fault(run_agents, file, old, new, words):
    file.write_text(file.read_text().replace(old, new))
    outcome = run_agents(file)
    assert outcome.code == 1
    assert file.name in outcome.err
    assert words in outcome.err


def test_run_refuses_to_start_where_a_setpoint_could_jump(run_agents, file):
    assert "Give one of them" in run_agents(file, file).err
    (memory,) = file.parent.glob("*.state")
    memory.write_text('{"p_mw": ')
    assert "last setpoint is unknown" in run_agents(file).err
    assert "--state" in run_agents(file, "--state", file / "folder").err


def test_a_bad_address_is_refused_without_showing_its_password(run, file):
    outcome = run("agents", "run", file, "--nats", "nats://me:secret@127.0.0.1:port")
    assert "not a NATS address" in outcome.err
    assert "secret" not in outcome.err


def test_without_the_extra_it_says_what_to_install(run_agents, file, monkeypatch):
    monkeypatch.setitem(sys.modules, "nats", None)
    assert "agc-service[agents]" in run_agents(file).err
