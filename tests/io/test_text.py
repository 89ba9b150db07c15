import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online.errors import BciError
from bci_online.io.text import read_text

TEXT = '[cues]\nclasses = { "füße" = ["左"] }\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "file.txt"

    def read(raw, max_bytes=10_000):
        path.write_bytes(raw)
        return read_text(path, max_bytes)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_unicode_form_gives_the_same_text(read, encoding, mark, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_a_code_page_is_read_only_where_all_agree(read):
    assert read("C3 (µV)".encode("cp1252")) == "C3 (µV)"
    with pytest.raises(BciError, match=r"line 2 has the byte 0xFC.*UTF-8"):
        read("a\r\nfüße".encode("cp1252"))


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (bytes(100), "binary"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"x" * 10_001, "too large"),
    ],
    ids=["image", "zeros", "torn", "large"],
)
def test_bad_content_is_refused_with_its_cause(read, raw, cause):
    with pytest.raises(BciError, match=cause):
        read(raw)


def test_bad_paths_are_refused_with_their_cause(tmp_path):
    (tmp_path / "file").touch()
    assert read_text(tmp_path / "file", 0) == ""
    for name, cause in [("gone", "not exist"), (".", "directory"), ("a\0b", "cannot be read")]:
        with pytest.raises(BciError, match=cause):
            read_text(tmp_path / name, 10)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_instead_of_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(BciError, match="pipe"):
        read_text(tmp_path / "pipe", 10)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\0\0\xfe\xff"]), st.binary())
def test_any_bytes_give_clean_text_or_a_message(read, mark, raw):
    try:
        assert not {"\r", "\0"} & set(read(mark + raw))
    except BciError as error:
        assert "file.txt" in str(error)


def test_it_does_not_import_numpy():
    code = "import sys, bci_online.io.text; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
