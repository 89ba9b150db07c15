"""How a model learns while it is in use."""
