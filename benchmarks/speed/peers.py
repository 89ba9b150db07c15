"""The systems we are measured against: python -m benchmarks.speed.peers NAME STREAM ENDPOINT."""

import json
import sys
import time

import numpy as np
import zmq


def relay(stream, publish):
    """The floor: pull a frame's samples, and publish their stamp."""
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream)[0], recover=False)
    hop = round(inlet.info().nominal_srate() / 16)
    block = np.zeros((hop, inlet.channel_count), dtype=np.float32)
    while True:
        _, stamps = inlet.pull_chunk(10.0, hop, block, as_numpy=True)
        if len(stamps):
            publish(stamps[-1], [0.5, 0.5])


def mne_lsl(name, publish):
    """A stream with its filter, MNE's CSP and scikit-learn's LDA, as in MNE-LSL's examples."""
    import mne
    from mne.decoding import CSP
    from mne_lsl.stream import StreamLSL
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import make_pipeline

    mne.set_log_level("ERROR")
    stream = StreamLSL(bufsize=2, name=name).connect(timeout=10)
    stream.filter(8, 30)
    rate, channels = round(stream.info["sfreq"]), len(stream.ch_names)
    epochs = np.random.default_rng(0).standard_normal((40, channels, rate))
    pipeline = make_pipeline(CSP(n_components=6, log=True), LinearDiscriminantAnalysis())
    pipeline.fit(epochs, np.arange(40) % 2)
    while True:
        if stream.n_new_samples < rate // 16:
            time.sleep(0.001)
            continue
        window, stamps = stream.get_data(winsize=1)
        publish(stamps[-1], pipeline.predict_proba(window[np.newaxis])[0].tolist())


def main(name, stream, endpoint):
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)

    def publish(t, p):
        socket.send_multipart(
            [b"prob", json.dumps({"t": float(t), "valid": True, "p": p}).encode()]
        )

    {"relay": relay, "mne-lsl": mne_lsl}[name](stream, publish)


if __name__ == "__main__":
    main(*sys.argv[1:])
