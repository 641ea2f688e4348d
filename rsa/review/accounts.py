"""Whose browser is at the other end of a connection within this computer."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_SOCKET_TABLES = (Path("/proc/net/tcp"), Path("/proc/net/tcp6"))
_LOCAL, _REMOTE, _OWNER = 1, 2, 7  # their columns


def is_another_accounts(client_port: int, server_port: int) -> bool:
    """Tell whether a connection is known to be another account's, other than the superuser's. Only Linux says."""
    if sys.platform != "linux":
        return False
    ports, owners = (f":{client_port:04X}", f":{server_port:04X}"), set[int]()
    for table in _SOCKET_TABLES:
        with suppress(OSError):
            rows = [line.split() for line in table.read_text("ascii").splitlines()[1:]]
            owners |= {int(row[_OWNER]) for row in rows if (row[_LOCAL][-5:], row[_REMOTE][-5:]) == ports}
    return bool(owners - {os.geteuid(), 0})
