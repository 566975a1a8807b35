import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.api.http.bodies import decode_json
from agc_service.config import limits
from agc_service.errors import InvalidInputError
from tests.calling import Grid, application, ok, refused

EVENT = {"p_mis_mw": 5.0, "note": "Störung ⚡ 😀", "dry_run": True}
TEXT = json.dumps(EVENT, ensure_ascii=False, indent=1)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with application(str(tmp_path_factory.mktemp("refusals") / "agc.db")) as api:
        grid = Grid(api).put(clock="wall")
        yield grid
        assert grid.events() == []


def post(grid, body, **options):
    return grid.api.post(f"{grid.path}/events", content=body, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("kind", ["application/x-www-form-urlencoded", "text/plain", None])
def test_a_body_is_read_however_it_was_saved_and_labelled(grid, encoding, kind):
    body = TEXT.replace("\n", "\r\n").encode(encoding)
    answer = post(grid, body, headers={"content-type": kind} if kind else {})
    assert ok(answer)["request"] == EVENT


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b"", "body is empty"),
        (b"{}", "event is empty"),
        (b"[]", "is an object"),
        (b"p_mis_mw=5", "not JSON"),
        (b"'{p_mis_mw:5}'", "keeps its double quotes"),
        (b'{"p_mis_mw": 5,\n}', "not JSON"),
        (b'{"p_mis_mw": 2,5}', "line 1, column 16"),
        (b'{"p_mis_mw": 5}{"p_mis_mw": 5}', "extra data"),
        (b'{"p_mis_mw": 5, "p_mis_mw": 50}', "'p_mis_mw' is given 2 times"),
        (b'{"units": {"G1": {}, "G1": {}}}', "'G1' is given 2 times"),
        (b'{"p_mis_mw": NaN}', "p_mis_mw is nan"),
        (b'{"p_mis_mw": -Infinity}', "finite"),
        (b'{"p_mis_mw": 1e999}', "finite"),
        (b'{"p_mis_mw": "5"}', "valid number"),
        (b'{"p_mis_mw": true}', "valid number"),
        (b'{"p_mis_mw": 1, "total_mis_mw": 1}', "both given"),
        (b'{"p_mis": 5}', "Did you mean 'p_mis_mw'"),
        (b'{"p_mis_mw": 1, "horizon_s": 1e9}', "horizon_s"),
        (b'{"p_mis_mw": 1, "step_s": 1e-9}', "step_s"),
        (b'{"note": "\\ud83d"}', "half of a character"),
        (b'{"\\udc00": 1}', "half of a character"),
        (b'{"note": "\xed\xa0\xbd"}', "not UTF-8"),
        ('{"note": "Störung"}'.encode("cp1252"), "not UTF-8"),
        pytest.param(b'{"p_mis_mw": ' + b"9" * 400 + b"}", "p_mis_mw is 999", id="huge"),
        pytest.param(b'{"p_mis_mw": ' + b"9" * 9000 + b"}", "thousands of digits", id="endless"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="very deep"),
        pytest.param(b'{"trip": ' + b"[" * 500 + b"]" * 500 + b"}", "trip.0", id="deep"),
    ],
)
def test_a_bad_body_gets_a_message_that_names_the_cause(grid, body, said):
    assert said in " ".join(refused(post(grid, body), 422).values())


@settings(max_examples=300)
@given(st.binary(max_size=12), st.integers(0, len(TEXT)), st.sampled_from(["utf-8", "utf-16"]))
def test_damaged_json_is_refused_or_read_as_the_standard_library_reads_it(noise, place, encoding):
    body = TEXT.encode(encoding)
    body = body[:place] + noise + body[place:]
    try:
        data = decode_json(body)
    except InvalidInputError:
        assert noise
    else:
        assert data == json.loads(body)


def test_every_fault_of_a_query_is_named_at_once(grid):
    query = "form=2026-01-05T09:00:00Z&to=2026-01-05T09:00:00&limit=0&order=asc&order=desc"
    faults = refused(grid.api.get(f"{grid.path}/events?{query}"), 422)
    assert "Did you mean 'from'" in faults["/form"]
    assert "no offset" in faults["/to"]
    assert "'0'" in faults["/limit"]
    assert "2 times" in faults["/order"]


def test_an_option_in_the_query_of_a_post_is_not_ignored(grid):
    answer = post(grid, b'{"p_mis_mw": 5}', params={"dry_run": "true"})
    assert "no query parameters" in refused(answer, 422)["/dry_run"]


def test_an_unescaped_plus_in_a_time_is_understood(grid):
    answer = grid.api.get(f"{grid.path}/setpoints?at=2026-01-05T10:00:00+01:00")
    assert ok(answer)["at"] == "2026-01-05T09:00:00Z"


def test_the_framework_s_own_refusals_are_problems(grid):
    assert "/docs" in refused(grid.api.get("/v1/grid"), 404)[""]
    assert "'one'" in refused(grid.ask("events/one"), 422)["/id"]
    wrong_method = grid.api.post(grid.path)
    refused(wrong_method, 405)
    assert set(wrong_method.headers["allow"].split(", ")) == {"GET", "PUT", "DELETE"}


@pytest.mark.parametrize("kind", ["application/json", "multipart/form-data; boundary=b"])
def test_an_upload_of_unstated_length_is_cut_off_at_the_limit(grid, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 2**20)
    head = b'--b\r\nContent-Disposition: form-data; name="network"; filename="x"\r\n\r\n'
    pieces = iter([head, b" " * 2**20])
    answer = grid.api.put("/v1/grids/big", content=pieces, headers={"content-type": kind})
    assert "limit of 1 MiB" in refused(answer, 413)[""]
