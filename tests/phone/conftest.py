import pytest

from eegcap.phone import write_site
from support.browser import in_browser, shared_browser  # noqa: F401


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_site(folder)
    return folder
