"""Talks to a server as its page would, and checks figures against `eps.simulate`."""

import http.client
import json
from typing import NamedTuple
from urllib.parse import urlsplit

import eps
from tests.eps.report.browsing import assert_rounded


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: http.client.HTTPMessage

    @property
    def problems(self):
        return {each["key"]: each["text"] for each in json.loads(self.body)["problems"]}


class Client:
    def __init__(self, address):
        self.address, self.host, self.root = address, urlsplit(address).netloc, urlsplit(address).path

    def request(self, path, body=None, **headers):
        """A path that does not begin with a slash follows the token."""
        connection = http.client.HTTPConnection(self.host, timeout=600)
        try:
            whole_path = path if path.startswith("/") else self.root + path
            connection.request("GET" if body is None else "POST", whole_path, body, headers)
            answer = connection.getresponse()
            return Answer(answer.status, answer.read(), answer.headers)
        finally:
            connection.close()

    def attempt(self, action, **fields):
        return self.request("api/change", json.dumps({"action": action, **fields}))

    def send(self, action, **fields):
        answer = self.attempt(action, **fields)
        assert answer.status == 200, answer.body

    def set_level(self, duty, end, level, band=0, **fields):
        self.send("level", duty=duty, band=band, end=end, level=str(level), **fields)

    def get(self, path):
        answer = self.request(path)
        assert answer.status == 200, answer.body
        return json.loads(answer.body)

    def setup(self, part):
        return self.get("api/setup")[part]["value"]

    def results(self, part):
        return self.get("api/results")[part]["value"]

    def changes(self):
        return self.setup("trials")["changes"]

    def figures(self):
        return {row["key"]: row["values"] for row in self.results("verdict")["rows"]}

    def download(self, folder):
        path = folder / "trial.toml"
        path.write_bytes(self.request("download/scenario").body)
        return path


def assert_figures(figures, *scenarios, days=1):
    """`figures` has, for each key of the summary, the text that is shown for each scenario."""
    assert {"energy_kwh", "starts", "min_pressure", "stored"} <= figures.keys()
    for column, scenario in enumerate(scenarios):
        summary = eps.simulate(scenario, duration=f"{days} d").summary
        for key, texts in figures.items():
            assert len(texts) == len(scenarios)
            assert_rounded(texts[column], summary[key])
