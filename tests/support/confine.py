"""Keep this process's LSL traffic, and its children's, on loopback."""

import os

# liblsl falls back to multicast, silently, if it cannot parse this: no comments, no repeated keys.
CONFIG = """\
[ports]
IPv6 = disable
BasePort = {base_port}
PortRange = 64
AllowRandomPorts = 0
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[tuning]
MulticastMinRTT = 0.05
UnicastMinRTT = 0.2
MulticastMaxRTT = 0.3
UnicastMaxRTT = 0.5
[log]
level = -3
"""


def confine_lsl(folder, session):
    """Streams of one `session` see no others, so parallel runs can use the same stream names."""
    # Outlets can use up a range of ports, so each of pytest-xdist's workers gets its own.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    path = folder / "lsl_api.cfg"
    path.write_text(CONFIG.format(session=session, base_port=16572 + 100 * worker))
    os.environ["LSLAPICFG"] = str(path)
