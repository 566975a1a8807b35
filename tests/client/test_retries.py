"""What the clients do when answers are lost, late or not the service's."""

import socket
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import httpx
import pytest

from agc_service import Client, errors
from agc_service.client import session
from agc_service.config.resources import SAMPLE_GRIDS

T0 = "2026-01-05T09:00:00Z"
URL = "http://service.invalid"  # only ever given to a mock transport


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(session, "_FIRST_PAUSE_S", 0.001)


@contextmanager
def lossy_proxy(service_url, losses):
    """Passes each request on, but hangs up in place of the first `losses` answers."""
    statuses = []

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = http.request(self.command, self.path, headers=dict(self.headers), content=body)
            statuses.append(answer.status_code)
            if len(statuses) > losses:
                self.send_response_only(answer.status_code)
                self.end_headers()
                self.wfile.write(answer.content)

        do_POST = do_PUT = do_DELETE = relay  # noqa: N815

    with (
        httpx.Client(base_url=service_url, trust_env=False, timeout=120) as http,
        HTTPServer(("127.0.0.1", 0), Handler) as proxy,
    ):
        Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}", statuses
        finally:
            proxy.shutdown()


def test_a_lost_response_is_retried_without_a_second_event(connect, service, grid):
    with lossy_proxy(service.url, losses=2) as (url, statuses):
        agc = connect(url)
        first = agc.post_event(grid, p_mis_mw=5, at=T0)
        assert statuses == [201, 201, 201]
        assert [(event.id, event.total_mis_mw) for event in service.list_events(grid)] == [(1, 5)]
        assert first.schedule == service.schedule(grid, 1)
        assert agc.post_event(grid, p_mis_mw=5, at=T0).total_mis_mw == 10  # a new call counts


def test_when_every_answer_is_lost_the_error_gives_the_key_to_repeat_with(service, grid):
    with (
        lossy_proxy(service.url, losses=2) as (url, _),
        Client(url, retries=1) as agc,
        pytest.raises(errors.UnavailableError, match="may have been stored") as failure,
    ):
        agc.post_event(grid, p_mis_mw=5, at=T0)
    key = str(failure.value).split("'")[-2]
    assert service.post_event(grid, p_mis_mw=5, at=T0, idempotency_key=key).total_mis_mw == 5


def test_an_upload_and_a_deletion_survive_a_lost_response(service, name):
    with lossy_proxy(service.url, losses=1) as (url, statuses), Client(url) as agc:
        assert len(agc.put_grid(name, SAMPLE_GRIDS / "ten_units.json").units) == 10
        assert statuses == [201, 200]
        statuses.clear()
        agc.delete_grid(name)
        assert statuses == [204, 404]


def test_a_silent_server_times_out(connect):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        agc = connect(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.05, retries=0)
        with pytest.raises(errors.UnavailableError, match="timeout_s"):
            agc.list_grids()


def test_a_refused_connection_names_the_address_without_its_password(connect):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(errors.UnavailableError, match=f"http://{address}/v1/me") as failure:
            connect(f"http://ann:secret@{address}").me()
    assert "secret" not in str(failure.value)


def problem(status, title, **headers):
    body = {"title": title, "status": status, "detail": "Why.", "errors": []}
    return httpx.Response(status, json=body, headers=headers)


def answering(*responses, url=URL):
    """A client whose requests get these responses in turn, and the list of those requests."""
    requests = []

    def answer(request):
        requests.append(request)
        return responses[len(requests) - 1]

    return Client(url, api_key="k", transport=httpx.MockTransport(answer)), requests


def test_a_busy_service_is_given_the_time_it_asks_for_within_reason(monkeypatch):
    pauses_s = []
    monkeypatch.setattr("agc_service.client.clients.time.sleep", pauses_s.append)
    busy = [problem(503, "Unavailable", **{"Retry-After": wait}) for wait in ("2", "900", "x", "1")]
    agc, requests = answering(*busy)
    with pytest.raises(errors.UnavailableError, match=r"^Why\.$"):
        agc.me()
    assert len(requests) == 4
    assert pauses_s == [2, 10, pytest.approx(0.003, abs=0.001)]


@pytest.mark.parametrize(
    ("response", "kind", "words"),
    [
        (problem(410, "No longer stored"), errors.GoneError, "Why"),
        (problem(413, "Too large"), errors.TooLargeError, "Why"),
        (problem(500, errors.BrokenPromiseError.title), errors.BrokenPromiseError, "Why"),
        (problem(500, "Internal error"), errors.AgcError, "Why"),
        (httpx.Response(418, text="<html>"), errors.AgcError, "answered 418"),
        (httpx.Response(308, headers={"Location": "https://b"}), errors.AgcError, "https://b"),
        (httpx.Response(200, text="<html>"), errors.AgcError, "is not agc-service's"),
    ],
)
def test_other_failures_are_raised_at_once_in_one_family(response, kind, words):
    agc, requests = answering(response)
    with pytest.raises(errors.AgcError, match=words) as failure:
        agc.me()
    assert (type(failure.value), len(requests)) == (kind, 1)


def test_paging_keeps_to_the_callers_address_and_tolerates_new_fields():
    def page(name, following):
        items = [{"name": name, "description": "", "licence": "MIT"}]
        return httpx.Response(200, json={"items": items, "next": following})

    pages = page("a", "http://behind-the-proxy.invalid/v1/samples?after=a"), page("b", None)
    agc, requests = answering(*pages, url=f"{URL}/agc/")
    assert [(sample.name, sample.licence) for sample in agc.list_samples()] == [
        ("a", "MIT"),
        ("b", "MIT"),
    ]
    assert requests[1].url == f"{URL}/agc/v1/samples?after=a"


@pytest.mark.parametrize(
    ("url", "api_key", "words"),
    [("localhost:8000", None, "scheme"), ("http://a:b", None, "scheme"), (URL, "k\nk", "api_key")],
)
def test_a_bad_address_or_key_is_refused_at_once(url, api_key, words):
    with pytest.raises(errors.InvalidInputError, match=words):
        Client(url, api_key=api_key)
