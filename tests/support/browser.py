"""Headless Chromium, for tests of pages. It shares the test's event loop."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

from support import need_tool

PATIENCE_MS = 120_000  # only a failing test waits this long
_ARGUMENTS = [
    "--disable-gpu",
    # No name resolves, so neither a page nor the browser itself can leave this machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=PATIENCE_MS)


class Browser:
    def __init__(self, browser):
        self.browser = browser
        self.errors = []  # a test that expects one takes it out

    async def open(self, url, width=1100, height=700, **options):
        """A Playwright page with a profile of its own. `options` are `new_page`'s."""
        page = await self.browser.new_page(viewport={"width": width, "height": height}, **options)
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        await page.goto(url)
        return page


@asynccontextmanager
async def chromium():
    """An uncaught exception or a console error in any page fails the test."""
    async with async_playwright() as playwright:
        launched = await playwright.chromium.launch(
            executable_path=need_tool("chromium"), args=_ARGUMENTS
        )
        browser = Browser(launched)
        try:
            yield browser
        except Exception as error:
            error.add_note(f"The pages' errors: {browser.errors}")
            raise
        finally:
            await launched.close()
    assert not browser.errors, browser.errors


@pytest.fixture(scope="module")
def shared_browser():
    with asyncio.Runner() as runner:
        launching = chromium()
        yield runner, runner.run(launching.__aenter__())
        runner.run(launching.__aexit__(None, None, None))


@pytest.fixture
def in_browser(shared_browser):
    """Runs `async def check(browser)`. One Chromium serves a module, since it is slow to start."""
    runner, browser = shared_browser

    def run(check):
        try:
            runner.run(check(browser))
        finally:
            for context in browser.browser.contexts:
                runner.run(context.close())
            errors, browser.errors = browser.errors, []
            # What an open page says when the test's server has gone.
            assert not [each for each in errors if "ERR_CONNECTION_REFUSED" not in each]

    return run
