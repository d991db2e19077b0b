"""Servers of the tests' own, and pages that are open on them."""

import threading

import pytest

import eps
from tests.eps.app.client import Client
from tests.eps.app.models import DEMO
from tests.eps.app.operating import settle
from tests.eps.report.conftest import browser  # noqa: F401


@pytest.fixture
def serve(caplog):
    """Starts a server on a model, and gives a client of it. A test fails if its server logs a fault."""
    from eps.app.server import AppServer

    running = []

    def start(model=DEMO):
        server = AppServer(model)
        running.append((server, threading.Thread(target=server.run, daemon=True)))
        running[-1][1].start()
        return Client(server.address)

    yield start
    for server, thread in running:
        server.stop()
        thread.join()
    assert [record.getMessage() for record in caplog.get_records("call") if record.exc_info] == []


@pytest.fixture
def open_app(browser, serve):  # noqa: F811
    """A test fails on an error in the page's code, an alert, or a request to any other address."""
    faults, pages = [], []

    def open_page(model=DEMO, **options):
        address = serve(model).address
        page = browser.new_page(**{"viewport": {"width": 1366, "height": 768}} | options)
        pages.append(page)
        page.set_default_timeout(300_000)  # the first run may have to compile the solver
        # The browser logs each refused value as an error of its own.
        page.on("console", lambda log: log.type == "error" and " 422 " not in log.text and faults.append(log.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda box: (box.type == "confirm" or faults.append(box.message), box.accept()))
        page.on("request", lambda sent: sent.url.startswith((address, "blob:")) or faults.append(sent.url))
        page.goto(address)
        settle(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def plans(monkeypatch):
    """The search's plans. It is given a number of evaluations in place of a time, so that it always ends alike."""
    from eps.app import search

    class Plans(list):
        wait_for_stop = False

    def optimize(scenario, *, budget, progress, stop, **options):
        def report(*values):
            progress(*values)
            if found.wait_for_stop:
                stop.wait()

        evaluations = 10**6 if found.wait_for_stop else 60
        found.append(
            eps.optimize(scenario, evaluations=evaluations, workers=1, progress=report, stop=stop, **options)
        )
        return found[-1]

    found = Plans()
    monkeypatch.setattr(search, "optimize", optimize)
    return found
