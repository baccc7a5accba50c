import pytest

import eegcap


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a source, under a name that tells nothing."""

    def read(content, **options):
        path = tmp_path / "recording.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return eegcap.read(path, **options)

    return read
