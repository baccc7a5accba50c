"""Writing the site, and the link that enrols a phone."""

import io
import json
import re
from urllib.parse import parse_qs, urlsplit

import pytest
import segno
from PIL import Image
from typer.testing import CliRunner

from eegcap import EegcapError, phone
from eegcap.cli import app
from eegcap.link import keys
from eegcap_fw import protocol

KEY = bytes(range(32))
NAME = "Åda & <b>#1"


def files_of(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def worker_site(folder):
    return json.loads(re.match(r"const SITE = (.*);", (folder / "worker.js").read_text())[1])


def test_the_command_needs_no_program_and_keeps_the_key_out_of_the_site(run_eegcap, tmp_path):
    keys.save_key(NAME, KEY)
    environment = {"EEGCAP_CONFIG": str(keys.config_folder()), "PATH": "", "PYTHONUTF8": "1"}
    result = run_eegcap("phone", "new/site", "--enrol", "https://lab.example/a b/", env=environment)
    link = result.stdout.splitlines()[1].removeprefix("enrol: ")
    assert link.startswith("https://lab.example/a%20b/#")
    assert parse_qs(urlsplit(link).fragment) == {"cap": [NAME], "key": [KEY.hex()]}
    segno.make_qr(link).terminal(picture := io.StringIO(), compact=True)
    assert picture.getvalue() in result.stderr
    everything = b"".join(files_of(tmp_path / "new" / "site").values())
    assert b"<!doctype html>" in everything and KEY.hex().encode() not in everything


def test_the_site_is_small_whole_and_names_no_other_host(site):
    files = files_of(site)
    assert sum(map(len, files.values())) < 400_000
    assert set(worker_site(site)["files"]) == set(files) - {"index.html", "worker.js"} | {"./"}
    text = b"".join(data for name, data in files.items() if not name.endswith(".png"))
    assert set(re.findall(rb"https?://\w[\w.]*", text)) == {b"http://www.w3.org"}  # SVG's name
    for icon in json.loads(files["manifest.json"])["icons"]:
        with Image.open(site / icon["src"]) as image:
            assert "{}x{}".format(*image.size) == icon["sizes"]


def test_a_changed_constant_reaches_the_page_and_makes_phones_update(site, tmp_path, monkeypatch):
    phone.write_site(tmp_path)
    assert files_of(tmp_path) == files_of(site)
    monkeypatch.setattr(protocol, "MAX_MARKER_BYTES", 77)
    phone.write_site(tmp_path)
    assert '"MAX_MARKER_BYTES": 77' in (tmp_path / "constants.js").read_text()
    assert worker_site(tmp_path)["version"] != worker_site(site)["version"]


def test_somebody_elses_files_are_kept(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(EegcapError, match="index.html exists.*--overwrite"):
        phone.write_site(tmp_path)
    with pytest.raises(EegcapError, match="is a file"):
        phone.write_site(tmp_path / "index.html")
    assert files_of(tmp_path) == {"index.html": b"mine"}
    assert tmp_path / "index.html" in phone.write_site(tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("held", "arguments", "words"),
    [
        ([], [], "nothing to do"),
        ([], ["--cap", "ada"], "add --enrol"),
        ([], ["--enrol", "https://lab.example"], "no keys here"),
        (["ada", "bob"], ["--enrol", "https://lab.example"], "ada, bob: name one with --cap"),
        (["ada"], ["--enrol", "https://lab.example", "--cap", "bob"], "no key for bob"),
        *(
            (["ada"], ["--enrol", url], "https:// address")
            for url in ("http://lab.example", "lab.example", "https://", "https://[", "https://a:b")
        ),
    ],
)
def test_a_mistake_is_named(held, arguments, words):
    for name in held:
        keys.save_key(name, KEY)
    error = CliRunner().invoke(app, ["phone", *arguments]).exception
    assert isinstance(error, EegcapError) and words in str(error)


def test_a_watch_only_key_cannot_enrol(tmp_path):
    keys.save_key("ada", KEY)
    keys.export_key("ada", tmp_path / "ada.key", watch_only=True)
    keys.forget_key("ada")
    keys.import_key(tmp_path / "ada.key")
    with pytest.raises(EegcapError, match="may only watch"):
        phone.enrolment_link("https://lab.example")
