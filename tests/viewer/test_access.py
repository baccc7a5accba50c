"""Who can reach the viewer. Every request goes to the test's own server on 127.0.0.1."""

import asyncio
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp
import pytest
from aiohttp import web

from eegcap import EegcapError, synth, view
from eegcap.view import access
from support.view_client import Refused, client

RECORDING = synth.eeg(seconds=20)
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


async def status_of(url, headers=None):
    async with aiohttp.ClientSession() as session, session.get(url, headers=headers) as response:
        return response.status


@pytest.mark.parametrize("listen", [None, "127.0.0.1"])
def test_other_sites_and_other_names_are_refused(listen):
    async def check():
        async with view.serve([RECORDING], listen=listen) as viewer:
            port = urlsplit(viewer.url).port
            own = f"http://127.0.0.1:{port}"
            assert viewer.url.startswith(own)
            rebound = f"other.example:{port}"
            for path, extra, welcome in (
                ("", {}, 200),
                ("main.js", {}, 200),
                ("socket", UPGRADE, 101),
            ):
                for headers in (
                    {},
                    {"Origin": own},
                    {"Host": "localhost:9", "Origin": "http://localhost:9"},  # an SSH tunnel
                ):
                    assert await status_of(viewer.url + path, extra | headers) == welcome
                for headers in (
                    {"Origin": "http://other.example"},
                    {"Origin": f"http://127.0.0.1:{port + 1}"},
                    {"Origin": "null"},
                    {"Host": rebound},
                    {"Host": rebound, "Origin": f"http://{rebound}"},
                    {"Host": f"localhost.other.example:{port}"},
                    {"Host": "["},
                    {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
                    {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
                ):
                    assert await status_of(viewer.url + path, extra | headers) in (400, 403), (
                        headers
                    )

    asyncio.run(check())


def test_a_listening_viewer_serves_nothing_without_its_token():
    async def check():
        async with (
            view.serve([RECORDING], listen="127.0.0.1") as viewer,
            view.serve([RECORDING], listen="127.0.0.1") as other,
        ):
            (link,) = viewer.guest_urls
            root, token = link.rstrip("/").rsplit("/", 1)
            assert len(token) >= 22 and token not in viewer.url
            assert await status_of(link) == await status_of(link.rstrip("/")) == 200
            assert await status_of(link + "access.py") == 404
            others = urlsplit(other.guest_urls[0]).path
            for path in ("/", "/main.js", "/socket", f"/{token[:-1]}/", "/é/", others):
                assert await status_of(root + path, UPGRADE) == 403, path

    asyncio.run(check())


def test_guests_only_watch_until_the_owner_grants_control(tmp_path):
    async def may_control(request):
        return web.Response(status=200 if view.has_control(request) else 403)

    async def check():
        mode = view.Mode(folder=tmp_path, routes={"act": may_control})
        async with (
            view.serve([RECORDING], listen="127.0.0.1", dataset=tmp_path, mode=mode) as viewer,
            client(viewer.url) as owner,
            client(viewer.guest_urls[0]) as guest,
        ):
            assert (await guest.look(start=0, seconds=5, columns=50)).any()
            for op in [
                "start",
                "stop",
                "others",
                "mark",
                "configure",
                "subjects",
                "add_subject",
                "open",
                "share",
            ]:
                with pytest.raises(Refused, match="read-only"):
                    await guest.ask(op, text="x", control=True)
            assert await status_of(viewer.url + "mode/act") == 200
            assert await status_of(viewer.guest_urls[0] + "mode/act") == 403

            shared = await owner.ask("share", control=True)
            assert [each["url"] for each in shared["links"]] == viewer.guest_urls
            await guest.until(lambda: guest.latest["caps"]["control"])
            assert await guest.ask("subjects") == []
            assert await status_of(viewer.guest_urls[0] + "mode/act") == 200
            with pytest.raises(Refused, match="only whoever ran"):
                await guest.ask("share")

            await owner.ask("share", control=False)
            with pytest.raises(Refused, match="read-only"):
                await guest.ask("subjects")

    asyncio.run(check())


def test_the_shared_links_name_the_addresses_that_a_phone_can_reach(monkeypatch):
    def adapter(name, *addresses):
        return SimpleNamespace(nice_name=name, ips=[SimpleNamespace(ip=each) for each in addresses])

    adapters = [
        adapter("lo", "127.0.0.1", ("::1", 0, 0)),
        adapter("docker0", "198.51.100.1"),
        adapter("wlan0", "192.0.2.7", ("fe80::1", 0, 2)),
    ]
    monkeypatch.setattr(access.ifaddr, "get_adapters", lambda: adapters)
    everywhere = access.Access("0.0.0.0", guest_control=False)  # makes links, and binds nothing
    hosts = [urlsplit(url).netloc for url in everywhere.guest_urls(80)]
    assert hosts == ["192.0.2.7:80", "198.51.100.1:80"]
    assert everywhere.owner_url(80).startswith("http://127.0.0.1:80/")


def test_bad_options_name_their_remedy():
    async def check():
        async with view.serve([RECORDING]) as running:
            for sources, options, message in (
                ([], {}, "pass a cap or a recording"),
                ([RECORDING], {"port": urlsplit(running.url).port}, "choose another --port"),
                ([RECORDING], {"port": 70000}, "0 to 65535"),
                ([RECORDING], {"listen": "my laptop"}, "not an IP address"),
                ([RECORDING], {"guest_control": True}, "add --listen"),
            ):
                with pytest.raises(EegcapError, match=message):
                    async with view.serve(sources, **options):
                        pass

    asyncio.run(check())


def test_malformed_requests_are_answered_and_the_page_goes_on():
    async def check():
        async with view.serve([RECORDING]) as viewer, client(viewer.url) as page:
            for text in ("", "[1]", "[" * 5000, '{"op": 5}', '{"op": "run"}', '{"id": NaN}'):
                page.latest.pop("reply", None)
                await page.socket.send_str(text)
                assert "reload" in (await page.until(lambda: page.latest.get("reply")))["error"]
            good = {"start": 0, "seconds": 5, "columns": 50}
            for name, value in (
                ("seconds", 0),
                ("seconds", float("inf")),
                ("columns", 10**400),
                ("columns", True),
                ("start", "0"),
                ("band", 5),
                ("mains", "55"),
            ):
                with pytest.raises(Refused, match=name):
                    await page.ask("window", **good | {name: value})
            for op, content, message in (
                ("source", {"source": -1}, "no such recording"),
                ("mark", {"text": "x"}, "no cap is connected"),
                ("subjects", {}, "--dataset"),
                ("configure", {"line": "subject='x"}, "quotation mark"),
            ):
                with pytest.raises(Refused, match=message):
                    await page.ask(op, **content)
            assert (await page.look(**good)).shape == (8, 51, 2)

    asyncio.run(check())
