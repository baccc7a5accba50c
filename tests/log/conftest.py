import pytest

from eegcap.log import coding


@pytest.fixture
def use_engine(monkeypatch):
    """Force the host's kernels into one form. Only the interpreted one checks its bounds."""

    def use(form):
        free_samples = {"compiled": -1, "interpreted": 1 << 60}[form]
        monkeypatch.setattr(coding, "ENGINE", coding.Engine(free_samples))

    return use
