"""Install the firmware on a board. See docs/install.md."""

from eegcap.deploy.build import build_firmware
from eegcap.deploy.install import Deployed, deploy

__all__ = ["Deployed", "build_firmware", "deploy"]
