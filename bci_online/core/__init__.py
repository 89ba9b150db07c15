"""From frames and markers to decisions. It names no paradigm, and has no socket, file or thread."""
