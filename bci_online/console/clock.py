"""From the console's clock to the daemon's."""

import math
import time

from bci_online.client import AsyncClient

#: On the usual systems this is the very clock that LSL reads, but nothing relies on that.
now = time.perf_counter

_PROBES = 8


async def daemon_offset_s(client: AsyncClient) -> float:
    """What to add to `now()`. The daemon reads its clock between a request and the reply, so each
    round trip bounds the offset on both sides (Cristian, 1989)."""
    low, high = -math.inf, math.inf
    for _ in range(_PROBES):
        sent = now()
        t = (await client.control("status"))["t"]
        low, high = max(low, t - now()), min(high, t - sent)
    # Two clocks do not agree this closely by chance: they are one, and the offset is exact.
    return 0.0 if low <= 0 <= high else (low + high) / 2
