"""The pure core: no socket, file, thread or clock."""
