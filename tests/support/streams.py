"""Read LSL streams with nothing but pylsl, to check what we send."""

import uuid

import numpy as np

from bci_online.io.lsl.library import lsl
from tests.support.waiting import wait_for


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


class Reader:
    """A connected inlet that keeps all it has pulled."""

    def __init__(self, name):
        (info,) = lsl().resolve_byprop("name", name, timeout=20)
        self.inlet = lsl().StreamInlet(info, recover=False)
        self.inlet.open_stream(20)
        self.rows, self.stamps = [], []

    def pull(self):
        rows, stamps = self.inlet.pull_chunk(max_samples=4096)
        self.rows += rows
        self.stamps += stamps
        return len(self.stamps)

    def first(self, count):
        """The first `count` samples and their stamps, once they have come."""
        wait_for(lambda: self.pull() >= count, what=f"{count} samples")
        return np.array(self.rows[:count]), np.array(self.stamps[:count])

    def through(self, stamp):
        """Everything so far, once a sample stamped `stamp` or later has come."""
        wait_for(lambda: self.pull() and self.stamps[-1] >= stamp, what="a late enough sample")
        return np.array(self.rows), np.array(self.stamps)

    def is_lost(self):
        try:
            self.pull()
        except lsl().util.LostError:
            return True
        return False

    def close(self):
        self.inlet = None
