import pytest

from abm.errors import InputError
from abm.inputs.scenario import Scenario


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """The scenario of a network file, in which A is W."""

    def read(content, name="links.csv", **keys):
        network = {"file": write(name, content), "growth": 0, "coupling": 1, **keys}
        return Scenario({"horizon": 1e-9, "network": network})

    return read


@pytest.fixture(scope="session")
def links():
    """The weight of each (source, target) in a scenario."""

    def links(scenario, world="believed"):
        cells = getattr(scenario, world).network.spread.csr.tocoo()
        return {
            (scenario.names[source], scenario.names[target]): weight
            for target, source, weight in zip(cells.row, cells.col, cells.data, strict=True)
            if source != target
        }

    return links


@pytest.fixture
def refusal():
    """The message with which a call is refused."""

    def refusal(call, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            call(*arguments, **keywords)
        return str(caught.value)

    return refusal
