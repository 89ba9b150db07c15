"""Our classifiers in a scikit-learn pipeline, on band power of a simulated user."""

import numpy as np
from scipy.signal import butter, sosfilt
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bci_online.classifiers import BLDA, LDA, ZLDA, RandomElectrodeEnsemble, UnbiasedLDA
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser

recording = imagery_recording(SimulatedUser(channels=16, skill=0.6), trials_per_class=40)
band = butter(4, (8, 30), "bandpass", fs=recording.layout.rate_hz, output="sos")
signal = sosfilt(band, recording.samples, axis=0)

# One row for each trial. With several, split by trial (GroupKFold), or the score is too good.
cues = [marker for marker in recording.markers if marker.text in ("769", "770")]
spans = [np.searchsorted(recording.stamps, (cue.t + 0.5, cue.t + 4.0)) for cue in cues]
X = np.log([signal[start:stop].var(axis=0) for start, stop in spans])
y = [cue.text for cue in cues]

for classifier in LDA(), UnbiasedLDA(), ZLDA(), BLDA(), RandomElectrodeEnsemble(n_electrodes=16):
    scores = cross_val_score(make_pipeline(StandardScaler(), classifier), X, y, cv=5)
    print(f"{type(classifier).__name__:<24} {scores.mean():.2f} ± {scores.std():.2f}")
