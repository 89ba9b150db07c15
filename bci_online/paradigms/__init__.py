"""A package for each way of giving commands. `bci_online.registry` lists them."""
