"""A browser for the tests that need one. Every test fails on a console error or a request."""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox", "--disable-gpu"]
        )


@pytest.fixture
def visit(browser, tmp_path):
    faults, pages = [], []

    def open_report(source, **options):
        """`source` has a report, or is a function that writes a page."""
        write = getattr(source, "report", source)
        address = write(tmp_path / f"{len(pages)}.html").as_uri()
        # A zone with an odd offset shows any time that is shifted into the reader's own.
        page = browser.new_page(offline=True, timezone_id="Asia/Kolkata", **options)
        pages.append(page)
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != address and faults.append(request.url))
        page.goto(address)
        return page

    yield open_report
    for page in pages:
        page.close()
    assert faults == []
