import contextlib

import pytest
from playwright.sync_api import expect, sync_playwright

from ....support import need
from .support import SCREENS, RequestRecorder, ServerProcess, SlowLink, button

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Return a function that opens the page, which must raise no error or load foreign resources.

    The page's `sent` attribute records the changes that it has requested.
    """
    problems = []

    def visit(server, screen="desktop", *, fake_clock=False):
        page = browser.new_page(**SCREENS[screen], reduced_motion="reduce")  # it saves CPU
        ours = server.url.partition("?")[0]
        page.on("pageerror", problems.append)
        page.on("console", lambda line: "Security Policy" in line.text and problems.append(line))
        page.on("request", lambda asked: asked.url.startswith(ours) or problems.append(asked))
        page.sent, page.has_touch = RequestRecorder(page), "has_touch" in SCREENS[screen]
        if fake_clock:
            page.clock.install()
        page.goto(server.url)
        expect(button(page, "Aurora").first).to_be_visible()
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert problems == []


@pytest.fixture
def server(tmp_path):
    """Return a function that starts `ws2812 web` in its own process, on the model of a board."""
    with contextlib.ExitStack() as stack:
        yield lambda *words, **more: stack.enter_context(ServerProcess(tmp_path, *words, **more))


@pytest.fixture
def slow_link():
    """Return a function that puts a `SlowLink` proxy in front of a server."""
    with contextlib.ExitStack() as stack:
        yield lambda server, **more: stack.enter_context(SlowLink(server.port, **more))
