"""The rows of a level array, (3, channels): blinks and movement, muscle, and the mains.

They stand apart from the kernels in `quality`, so that a model loads without numba.
"""

SLOW, FAST, MAINS = range(3)
