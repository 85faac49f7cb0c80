import csv

import pandas as pd
import pytest

from abm.errors import InputError
from abm.tables.writing import atomic_stream, write_atomically, write_csv


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    write_atomically(path, "old")
    with pytest.raises(KeyboardInterrupt), atomic_stream(path) as stream:
        stream.write(b"half of the n")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"result\.txt cannot be written"):
        write_atomically(tmp_path / "absent" / "result.txt", b"")


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(tmp_path):
    names = ["=1+1", "@sum", " +a", "-1", "Zürich", None]
    frame = pd.DataFrame({"node": names, "=x": -1.5})
    write_csv(frame, tmp_path / "nodes.csv")
    content = (tmp_path / "nodes.csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbfnode,'=x\r\n")
    rows = list(csv.reader(content.decode("utf-8-sig").splitlines()))[1:]
    assert rows == [[name, "-1.5"] for name in ("'=1+1", "'@sum", "' +a", "-1", "Zürich", "")]
    assert frame.loc[0, "node"] == "=1+1"
