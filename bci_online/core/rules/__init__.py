"""From evidence to commands. Each pace is written once here, for all paradigms."""
