"""Applications. They reach the daemon only through the client, and so prove the protocol."""
