"""The real daemon under a long, seeded run of faults: python -m benchmarks.soak."""
