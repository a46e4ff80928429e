import gzip

import pytest

from coneopt import InputError, TooLargeError
from coneopt.files import atomic_path, read_bytes, read_text, write_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, pack):
    (tmp_path / "f").write_bytes(pack("1 Å\r\n2\r".encode(encoding)))
    assert read_text(tmp_path / "f") == "1 Å\n2\n"


def test_the_size_limit_counts_unpacked_bytes(tmp_path):
    write_text(tmp_path / "f.gz", "0" * 10_000)
    with pytest.raises(TooLargeError, match="limit"):
        read_bytes(tmp_path / "f.gz", 1000)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "f", "old")

    def fail():
        with atomic_path(tmp_path / "f") as scratch:
            scratch.write_text("new")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space"):
        fail()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]
