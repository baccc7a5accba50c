"""Keeps Lab Streaming Layer on this machine. Use `local_lsl` before any other call of pylsl.

Every packet then goes to 127.0.0.1. liblsl still binds an outlet's ports on all addresses.
"""

import os
import secrets

import pytest

# The session's id hides these streams from other programs and from parallel test runs.
_CONFIG = """\
[ports]
IPv6 = disable

[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}

[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}

[log]
level = -2
"""
_SESSION = secrets.token_hex(8)


@pytest.fixture(scope="session")
def local_lsl(tmp_path_factory):
    """The pylsl module. liblsl reads its settings once, and subprocesses inherit the same."""
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(_CONFIG.format(session=_SESSION))
    os.environ["LSLAPICFG"] = str(path)
    import pylsl

    return pylsl
