"""The papers' tables beside ours. Run `python -m benchmarks.papers`."""
