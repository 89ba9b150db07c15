"""Evoked potentials: which of several flashing buttons the user attends to (Gao et al. 2015)."""
