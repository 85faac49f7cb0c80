from functools import partial

import jax
import numpy as np
import pytest
from scipy import sparse

from abm.economy.arrays import traced
from abm.economy.shocks import Draws
from abm.economy.sparse import Sparse
from abm.engine import kept_programs
from abm.engine.compiling import on_device
from abm.engine.noise import mirrored, part_of

DRAWS = Draws(np.arange(8.0).reshape(1, 2, 4))


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """Calls a function as a new process would. Gives its result, and how many programs it made."""
    package, made = tmp_path / "package", []
    package.mkdir()
    (package / "step.py").write_text("1")
    monkeypatch.setattr(kept_programs, "_PACKAGE", package)
    kept_programs.keep_programs()
    file_for, make = kept_programs._file_for, kept_programs._made
    monkeypatch.setattr(
        kept_programs, "_file_for", lambda *call: (to := file_for(*call)) and tmp_path / to.name
    )
    monkeypatch.setattr(kept_programs, "_made", lambda *given: made.append(1) or make(*given))

    def call(function, *given):
        made.clear()
        with jax.enable_x64(True):
            return jax.jit(kept_programs.with_kept_programs(function))(*given), len(made)

    return call


def test_a_program_is_read_back_with_the_structure_of_its_result(kept):
    (first, made), (again, remade) = kept(mirrored, DRAWS), kept(mirrored, DRAWS)
    assert (made, remade) == (1, 0)
    assert isinstance(again, Draws) and again.incidents is None
    np.testing.assert_array_equal([first.normal, again.normal], [mirrored(DRAWS).normal] * 2)


def test_no_program_serves_another_constant_shape_or_precision(kept):
    for parts in (1, 2):
        for normal in (DRAWS.normal, DRAWS.normal[:, :1], DRAWS.normal.astype("f")):
            found, made = kept(partial(part_of, number=0, parts=parts), Draws(normal))
            assert made == 1 and found.normal.dtype == normal.dtype
            np.testing.assert_array_equal(found.normal, normal[..., : 4 // parts])


def test_no_program_outlives_a_change_to_the_source(kept, tmp_path):
    kept(mirrored, DRAWS)
    (tmp_path / "package" / "step.py").write_text("22")
    kept_programs.keep_programs()
    assert kept(mirrored, DRAWS)[1] == 1


def test_a_damaged_program_is_made_anew(kept, tmp_path):
    kept(mirrored, DRAWS)
    (file,) = tmp_path.glob("*-program")
    file.write_bytes(file.read_bytes()[:-9])
    assert [kept(mirrored, DRAWS)[1] for _ in range(2)] == [1, 0]


def test_a_sparse_product_is_kept(kept):
    matrix = np.array([[0.0, 2.0], [3.0, 0.0]])
    given = on_device(Sparse.of(sparse.csr_array(matrix))), np.eye(2)
    (_, made), (product, remade) = (kept(Sparse.__matmul__, *given) for _ in range(2))
    assert (made, remade) == (1, 0) and (np.asarray(product) == matrix).all()


def doubled(draws):
    return 2 * draws.normal


@traced
class Own:
    normal: np.ndarray

    def _replace(self, normal):
        return normal


def test_nothing_is_kept_of_a_users_function_or_class(kept, tmp_path):
    for function, given in ((doubled, DRAWS), (mirrored, on_device(Own(DRAWS.normal)))):
        assert kept(function, given)[1] == 0
    assert not [*tmp_path.glob("*-program")]
