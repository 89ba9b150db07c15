"""How every kernel is compiled."""

from numba import njit

# Reordering sums lets the channel loops vectorise; NaN and infinity keep their meaning.
kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
