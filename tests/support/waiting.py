"""Wait on a condition, not for a time."""

import time


def wait_for(condition, timeout_s=20.0, what="the condition"):
    """Poll until `condition()` is truthy, and return it."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what} after {timeout_s} s"
        time.sleep(0.01)
    return result
