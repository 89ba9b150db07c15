"""LSL, recordings in and out, and model files."""
