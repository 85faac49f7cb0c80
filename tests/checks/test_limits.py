import gzip

import pytest
from scipy import sparse

from abm.inputs.scenario import Scenario, load
from abm.tables import text


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_file_size_counts_once_decompressed(read, refusal, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    assert "above the limit" in refusal(read, pack(b"a,b\n" * 300))


def test_nodes_and_node_steps(refusal):
    assert "limit of 1,000,000" in refusal(Scenario, sparse.coo_array((10**9, 10**9)))
    assert "fewer steps" in refusal(Scenario, sparse.eye_array(2000), {"steps": 100_000})


def test_heavy_links_overflow_even_without_a_cycle(write, refusal):
    path = write("links.csv", "".join(f"n{at},n{at + 1},1e6\n" for at in range(20)))
    assert "network.normalize" in refusal(load, path, {"network.normalize": "none"})
    assert "no cycle" in refusal(load, path, {"network.normalize": "spectral"})


def test_implausible_growth_is_a_warning():
    assert "grow 5e+08 times" in Scenario([[20]]).warnings[0]
