"""What a server refuses. After each refusal it still answers, and no trial has changed."""

import json
import socket
from pathlib import Path

import psutil
import pytest

import eps.app
from tests.eps.app.models import EXAMPLES, needs_app

pytestmark = needs_app
FILES = [path.name for path in Path(eps.app.__file__).with_name("static").iterdir()]
READ = [
    "",
    "plotly.js",
    *FILES,
    *(f"api/{name}" for name in ("model", "setup", "results", "comparison", "search")),
]
READ += [f"download/{kind}" for kind in ("scenario", "shift-sheet", "report")]
CHANGE = json.dumps({"action": "demand", "percent": "120"})


@pytest.fixture
def client(serve):
    client = serve()
    yield client
    assert client.changes() == [] and client.setup("trials")["hours"] == 24


def test_it_listens_only_on_this_computer_and_each_token_is_new(serve):
    first, second = serve(), serve()
    listening = [each.laddr for each in psutil.Process().net_connections("tcp") if each.status == "LISTEN"]
    port = int(first.host.partition(":")[2])
    assert [address.ip for address in listening if address.port == port] == ["127.0.0.1"]
    assert first.root != second.root and len(first.root) > 32
    assert first.request(second.root).status == 403


def test_every_path_needs_the_token(client):
    token = client.root.strip("/")
    assert {client.request(path).status for path in READ} == {200}
    for root in ("/", "//", f"/{token[:-1]}/", f"/{token}x/", f"/{token.swapcase()}/", f"/x/{token}/", "/%C3%A9/"):
        answers = [client.request(root + path) for path in READ]
        answers += [client.request(root + path, CHANGE) for path in ("api/change", "api/upload")]
        assert {answer.status for answer in answers} == {403}
        assert not any(token.encode() in answer.body for answer in answers)


@pytest.mark.parametrize("host", ["other.example", "other.example:{port}", "127.0.0.1", "localhost:{port}", ""])
def test_another_host_is_refused(client, host):
    host = host.format(port=client.host.partition(":")[2])
    assert client.request("", Host=host).status == client.request("api/change", CHANGE, Host=host).status == 403


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1", "http://{host}.example"])
def test_another_origin_is_refused(client, origin):
    origin = origin.format(host=client.host)
    assert client.request("api/setup", Origin=origin).status == 403
    assert client.request("api/change", CHANGE, Origin=origin).status == 403
    assert client.request("api/setup", Origin=f"http://{client.host}").status == 200


def test_the_page_may_load_nothing_from_elsewhere(client):
    headers = client.request("").headers
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert headers["Referrer-Policy"] == "same-origin" and "Access-Control-Allow-Origin" not in headers


def test_no_path_names_a_file(client):
    paths = ["../routes.py", "..%2Froutes.py", "%2e%2e/routes.py", "routes.py", "download/../../routes.py", "docs"]
    assert {client.request(path).status for path in paths} == {404}


def test_no_message_names_a_file(client, tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("time,price\n0 h,0.777\n")
    model, prices = str(EXAMPLES / "town.inp"), str(prices)
    period = {"name": "night", "hours": "23:00-07:00", "price": "0.1"}
    answers = [
        client.attempt("demand", percent="120", base=model),
        client.attempt("demand", percent={"file": prices}),
        client.attempt("edit", base=model),
        client.attempt("prices", meter="grid", price={"file": prices}),
        client.attempt("prices", meter="grid", price=prices),
        client.attempt("prices", meter="grid", price=f'{{ file = "{prices}" }}'),
        client.attempt("prices", meter="grid", price="0.2", periods=[period | {"file": prices}]),
        client.attempt("limit", limit="base", value=model),
        client.attempt("limit", limit="min_level", value={"file": prices}),
        client.attempt("incident", kind="fire", element="J9", at="10:00", flow={"file": prices}),
        client.attempt("scada", tags={}, file=prices),
        client.request("api/upload", f'base = "{model}"\n[tariffs.grid]\nprice = {{ file = "{prices}" }}\n'),
    ]
    assert [answer.status for answer in answers] == [422] * len(answers)
    assert not any(b"0.777" in answer.body for answer in answers)


def test_a_name_cannot_add_a_key_to_the_downloaded_scenario(serve, tmp_path):
    client, name = serve(), '../x" base = "other.inp'
    client.send("rename", trial=client.setup("trials")["number"], name=name)
    assert client.request("download/scenario").headers["Content-Disposition"].endswith("''x-base-other-inp.toml")
    assert eps.read(client.download(tmp_path)).name == name


@pytest.mark.parametrize(
    ("path", "size", "words"), [("upload", 20_000_001, "20 MB"), ("change", 100_001, "0.1 MB")]
)
def test_a_request_that_is_too_large_is_refused(client, path, size, words):
    for body in (b" " * size, iter([b" " * (size - 1), b" "])):  # with its length stated, and without
        answer = client.request(f"api/{path}", body)
        assert (answer.status, answer.problems) == (413, {"": f"This is larger than the limit of {words}."})


def test_only_the_stated_run_lengths_are_taken(client):
    for hours in (169, 10**9, 0, -24, 24.5, "168", None):
        assert client.attempt("length", hours=hours).status == 422, hours


def test_searches_and_trials_have_limits(client):
    assert "15, 60 and 300" in client.attempt("search", seconds=10**6).problems["seconds"]
    first = client.setup("trials")["number"]
    assert [client.attempt("new", trial=first).status for _ in range(12)] == [200] * 11 + [422]


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff\x00", b"PK\x03\x04 no workbook", b"[" * 50_000])
def test_nonsense_is_explained(client, body):
    for path in ("api/change", "api/upload"):
        answer = client.request(path, body)
        assert answer.status == 422 and answer.problems


def test_a_request_that_is_broken_off_does_no_harm(client):
    host, port = client.host.split(":")
    with socket.create_connection((host, int(port))) as connection:
        head = f"POST {client.root}api/upload HTTP/1.1\r\nHost: {client.host}\r\nContent-Length: 99\r\n\r\n"
        connection.sendall(f"{head}Time".encode())
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)
    assert client.results("verdict")["rows"]


def test_a_fault_in_eps_shows_no_traceback(client, monkeypatch, caplog):
    monkeypatch.setattr("eps.app.routes.results_screen", lambda _: {}["secret"])
    answer = client.request("api/results")
    assert answer.status == 500 and answer.problems[""].startswith("This is a fault in eps.")
    assert b"secret" not in answer.body and "KeyError" in caplog.text
    caplog.clear()
