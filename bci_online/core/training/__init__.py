"""From recordings to a model: what the fits of all paradigms share. Live, the worker runs it."""
