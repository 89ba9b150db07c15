"""Whatever comes in, each of our parsers gives a result or a message, in bounded memory."""

import io
import json
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_online import BciError, limits
from bci_online.config import Config
from bci_online.core.decoder import Decoder
from bci_online.frontend.pipeline import open_front_end
from bci_online.io.archive import pack, unpack
from bci_online.io.config_file import load_config
from bci_online.io.model_file import decode_model, encode_model
from bci_online.messages import Request, parse_request
from bci_online.service.ipc.packets import Kind, Packet, Unpacker
from tests.field.cases import usual
from tests.support.daemon import toml
from tests.support.models import CUES, make_config, simulated_model

thorough = settings(max_examples=200)
scalars = st.sampled_from([0, -1, 10**30, 1e308, 1e-320, "", "\0", "~nobody-here/x", "cue"]) | (
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)  # fmt: skip
SETTINGS = [
    (section, key)
    for section, field in Config.model_fields.items()
    for key in getattr(field.annotation, "model_fields", ())
]


def damaged(data):
    """`data` with a stretch replaced by other bytes."""
    at = st.integers(0, len(data)) | st.integers(max(len(data) - 1500, 0), len(data))
    edits = st.tuples(at, st.integers(0, 8) | st.just(len(data)), st.binary(max_size=8))
    return edits.map(lambda edit: data[: edit[0]] + edit[2] + data[edit[0] + edit[1] :])


@thorough
@given(
    damaged(b'{"op": "cue", "class": "left", "t": 1.5}')
    | st.fixed_dictionaries(
        {"op": st.sampled_from(["cue", "recalibrate"]) | values},
        optional=dict.fromkeys(["class", "marker", "phase", "t", "trials"], values),
    ).map(lambda request: json.dumps(request).encode())
)
def test_requests(data):
    try:
        assert isinstance(parse_request(data), Request)
    except BciError as error:
        assert len(str(error)) < 400


@given(
    st.lists(st.builds(Packet, st.sampled_from(Kind), values, st.binary()), max_size=5),
    st.integers(1, 64),
)
def test_packets_survive_any_cut(sent, size):
    data, unpacker, received = b"".join(packet.encode() for packet in sent), Unpacker(), []
    for at in range(0, len(data), size):
        unpacker.feed(data[at : at + size])
        received += iter(unpacker.next, None)
    assert repr(received) == repr(sent)


@thorough
@given(damaged(Packet(Kind.MARKER, [1.5, "769"], b"body").encode() * 2))
def test_damaged_packets(data):
    unpacker = Unpacker()
    unpacker.feed(data)
    with suppress(ValueError):
        assert len(list(iter(unpacker.next, None))) <= len(data) // 9


def test_a_packet_that_claims_gigabytes_is_not_waited_for():
    unpacker = Unpacker()
    unpacker.feed(b"\x01" + b"\xff" * 8)
    with pytest.raises(ValueError, match="too long"):
        unpacker.next()


@thorough
@given(st.data())
def test_a_damaged_model_is_refused_or_is_the_same_model(data):
    whole = encode_model(simulated_model())
    with suppress(BciError):
        assert encode_model(decode_model(data.draw(damaged(whole)))) == whole


@settings(max_examples=100)
@given(st.data(), st.sampled_from(["unbiased-lda", "ez-lda"]))
def test_a_forged_model_with_a_true_checksum_is_refused_or_runs(data, kind):
    meta, arrays, _ = unpack(encode_model(simulated_model(kind)))
    part = data.draw(st.sampled_from([meta, meta["features"], arrays, arrays]))
    key = data.draw(st.sampled_from(sorted(part)))
    if part is arrays:
        old = arrays[key]
        forged = [old.ravel()[:-1], old[..., None], np.zeros_like(old), np.array("x"), old.T]
        arrays[key] = data.draw(st.sampled_from(forged))
    else:
        part[key] = data.draw(values)
    with suppress(BciError), np.errstate(all="ignore"):
        model, recording = decode_model(pack(meta, arrays)), usual()
        decoder = Decoder(make_config(), model)
        front = open_front_end(model.front, recording.layout, decoder.config, "test")
        for frame in front.frames(recording.samples[:300], recording.stamps[:300]):
            assert np.isfinite(decoder.step(frame, lambda *_: None).p).all()


@pytest.mark.parametrize("trick", ["header", "bomb"])
def test_an_archive_cannot_claim_memory(trick, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 1 << 20)
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as zipped, zipped.open("a", "w") as npy:
        np.lib.format.write_array_header_1_0(npy, header)
        npy.write(bytes(20 << 20) if trick == "bomb" else b"")
    tracemalloc.start()
    try:
        with pytest.raises(BciError, match="not a usable model"):
            decode_model(buffer.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "config.toml"


@thorough
@given(damaged(toml({"cues": CUES, "storage": {"directory": "state"}}).encode()))
def test_damaged_configs(path, data):
    path.write_bytes(data)
    with suppress(BciError):
        assert len(load_config(path).classes) >= 2


@settings(max_examples=500)
@given(st.sampled_from(SETTINGS), st.sampled_from(["", ".x"]), values)
def test_any_value_for_any_setting(setting, below, value):
    text = toml({"": {"": value}}).partition(" = ")[2]
    with suppress(BciError):
        assert len(load_config(None, [f"{'.'.join(setting)}{below}={text}"]).classes) >= 2


@pytest.mark.parametrize("value", ['"~nobody-here/x"', '"a\\u0000b"', "[" * 5000])
def test_awkward_values_for_a_path(value):
    with suppress(BciError):
        assert "\0" not in str(load_config(None, [f"storage.directory={value}"]).storage.directory)
