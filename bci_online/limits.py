"""Bounds on what is accepted, all well above real use. docs/security.md lists them."""

CHANNELS = 1024
RATE_HZ = 20_000.0
#: What one classifier tells apart, and what the user can choose among where options are flashed.
CLASSES = 8
OPTIONS = 64
MARKER_CHARS = 1024
CONFIG_BYTES = 1 << 20
REQUEST_BYTES = 1 << 16
MODEL_BYTES = 512 << 20
CALIBRATION_BYTES = 2 << 30
