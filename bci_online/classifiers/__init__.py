"""Classifiers for EEG features, with scikit-learn's conventions and no need of scikit-learn."""

from bci_online.classifiers.lda import LDA, UnbiasedLDA
from bci_online.classifiers.protocol import Hints

__all__ = ["LDA", "Hints", "UnbiasedLDA"]
