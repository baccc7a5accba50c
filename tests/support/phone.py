"""The phone page in Chromium, at a phone's size, with a virtual cap in reach."""

from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import Page, expect

from eegcap.phone import enrolment_link
from support.web_bluetooth import WebBluetooth

PHONE = {"is_mobile": True, "has_touch": True, "locale": "en-GB", "timezone_id": "UTC"}
WIDTH, HEIGHT = 360, 740


@dataclass
class Host:
    """A static host, which has the site below its top as most do."""

    server: TestServer
    requests: list

    @property
    def url(self):
        return str(self.server.make_url("/lab/cap/"))


@asynccontextmanager
async def hosted(folder):
    requests = []

    async def send(request):
        requests.append(f"{request.raw_path} {dict(request.headers)}")
        return web.FileResponse(Path(folder, request.match_info["name"] or "index.html"))

    application = web.Application()
    application.router.add_get("/lab/cap/{name:.*}", send)
    async with TestServer(application) as server:
        yield Host(server, requests)


@dataclass
class Phone:
    page: Page
    bluetooth: WebBluetooth

    async def tap(self, name, within="body"):
        await self.page.locator(within).get_by_role("button", name=name, exact=True).first.tap()

    async def answer(self, button, text=None):
        if text is not None:
            await self.page.fill("#answer", text)
        await self.tap(button, "dialog")

    async def shows(self, selector, text):
        await expect(self.page.locator(selector)).to_be_visible()
        await expect(self.page.locator(selector)).to_contain_text(text)

    async def set_room(self, host, size):
        """In bytes, for all that the site stores."""
        debugger = await self.page.context.new_cdp_session(self.page)
        origin = str(host.server.make_url("/").origin())
        await debugger.send("Storage.overrideQuotaForOrigin", {"origin": origin, "quotaSize": size})

    async def enrol(self, url, name):
        await self.page.goto(enrolment_link(url, name))
        await self.shows("#enrolled", name)

    async def connect(self):
        await self.tap("Connect")
        await self.shows("#link", "✓")

    async def relay_to(self, url, **more):
        await self.tap("More")
        for name, value in {"url": url, **more}.items():
            await self.page.fill(f"[name={name}]", value)
        await self.tap("Start the relay")

    async def app(self, expression):
        """Evaluates it with the names of app.js at hand."""
        names = "{ cap, clock, liveTrack, liveLog, markers, relay }"
        script = f"async () => {{ const {names} = await import('./app.js'); return {expression} }}"
        return await self.page.evaluate(script)

    async def saved_file(self, button, path):
        """Taps a button on the recordings' screen, and waits for the browser's download."""
        async with self.page.expect_download() as waiting:
            await self.tap(button, "#list")
        download = await waiting.value
        await download.save_as(path)
        return download.suggested_filename


@asynccontextmanager
async def phone_near(browser, address, width=WIDTH, height=HEIGHT, **options):
    """The test fails if the page asks of Web Bluetooth what the specification refuses."""
    page = await browser.open("about:blank", width, height, **PHONE, **options)
    bluetooth = WebBluetooth(address)
    await bluetooth.attach(page.context)
    try:
        yield Phone(page, bluetooth)
    finally:
        await bluetooth.close()
        await page.close()
    assert not bluetooth.misuses
