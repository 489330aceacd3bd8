import os

import pytest

from hpclbm.errors import InputError
from hpclbm.text import read_text

TEXT = "# 20 °C\nwavelength = '1 µm'\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path, 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\0\0\0\x01binary", "binary"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (b"x" * 1001, "limit of 1,000"),
    ],
    ids=["binary", "cut", "large"],
)
def test_bad_content_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", 1000)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [("pipe", "a pipe"), ("", "a directory"), ("absent", "does not exist")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 1000)
