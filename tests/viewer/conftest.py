import asyncio

import pytest

from support.browser import chromium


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
