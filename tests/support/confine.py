"""Keep this process's LSL traffic, and its children's, on loopback."""

import os

# liblsl falls back to multicast, silently, if it cannot parse this: no comments, no repeated keys.
CONFIG = """\
[ports]
IPv6 = disable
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
    path = folder / "lsl_api.cfg"
    path.write_text(CONFIG.format(session=session))
    os.environ["LSLAPICFG"] = str(path)
