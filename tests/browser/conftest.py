import os
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    if not (path := os.environ.get("CHROMIUM") or shutil.which("chromium")):
        pytest.fail("These tests need Chromium: install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tab(browser):
    """Return a function that opens an address on a laptop's screen."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})

    def tab(url):
        page = context.new_page()
        page.problems, page.addresses = [], []
        page.on("pageerror", lambda error: page.problems.append(error))
        page.on("request", lambda request: page.addresses.append(request.url))
        page.goto(url)
        return page

    yield tab
    context.close()


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a function that runs a module until the test ends."""
    monkeypatch.chdir(tmp_path)
    started = []

    def start(line, **options):
        started.append(
            subprocess.Popen([sys.executable, "-m", *line.split()], text=True, **options)
        )
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate()
