"""From samples to frames, whose features have names. It has no socket, file, thread or clock."""
