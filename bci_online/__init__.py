"""Turn EEG into commands, and recalibrate away the decoder's bias."""

__version__ = "0.1.0"
