import os
import stat

import pytest

from eegcap import EegcapError
from eegcap.link import keys


def test_a_key_moves_to_another_computer(run_eegcap, tmp_path):
    key = keys.new_key()
    keys.save_key("cap é", key)
    run_eegcap("key", "export", "cap é", "cap.key")
    other = {**os.environ, "EEGCAP_CONFIG": str(tmp_path / "other")}
    run_eegcap("key", "import", "cap.key", env=other)
    assert run_eegcap("key", "list", env=other).stdout == "cap é\n"
    (stored,) = (tmp_path / "other" / "keys").iterdir()
    assert key.hex() in stored.read_text()
    for file in (stored, tmp_path / "cap.key"):
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
    run_eegcap("key", "forget", "cap é")
    assert keys.load_key("cap é") is None


def test_an_import_replaces_no_key_unasked(tmp_path):
    old, new = keys.new_key(), keys.new_key()
    keys.save_key("cap", new)
    keys.export_key("cap", tmp_path / "new.key")
    keys.save_key("cap", old)
    with pytest.raises(EegcapError, match="--overwrite"):
        keys.import_key(tmp_path / "new.key")
    assert keys.load_key("cap") == old
    keys.import_key(tmp_path / "new.key", overwrite=True)
    assert keys.load_key("cap") == new


@pytest.mark.parametrize("name", ["../../x", "..", "/x", "a\\b"])
def test_a_name_from_the_air_stays_in_the_key_folder(name):
    keys.save_key(name, bytes(32))
    assert keys.key_names() == [name]
    assert len(list((keys.config_folder() / "keys").iterdir())) == 1


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b"[" * 4000,
        b'{"format":"eegcap key","version":1,"name":"a","key":"00"}',
    ],
    ids=["empty", "binary", "list", "deep", "short key"],
)
def test_a_damaged_key_file_is_refused(content, tmp_path):
    (tmp_path / "bad.key").write_bytes(content)
    with pytest.raises(EegcapError, match="damaged"):
        keys.import_key(tmp_path / "bad.key")
