"""Work on recordings: train, evaluate, inspect, report."""
