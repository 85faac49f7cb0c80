import numpy as np

from abm.search.learned.account import layout_of

STEPS, NODES, PATHS = 12, 6, 512


def played(rows_from):
    """Risk on a chain of strong links, and the rows that `rows_from` accrues from it."""
    half = np.random.default_rng(0).standard_normal((STEPS, NODES, PATHS // 2))
    shocks = np.concatenate([half, -half], axis=2) / STEPS**0.5
    risk, rows = np.zeros((NODES, PATHS)), []
    for shock in shocks:
        risk = risk + np.roll(risk, 1, axis=0) / STEPS + shock
        rows.append(rows_from(risk))
    account = np.cumsum(rows, axis=0, dtype=float)
    return layout_of(np.concatenate([0 * account[:1], account[:-1]]), shocks)


def test_rows_in_any_order_go_to_their_nodes_and_not_to_their_neighbours():
    order = [3, 0, 5, 1, 4, 2]
    layout = played(lambda risk: [risk.sum(axis=0), *(risk[order] > 0.3), *np.abs(risk)])
    assert layout.own.tolist() == [list(1 + np.argsort(order)), list(7 + np.arange(NODES))]
    assert layout.shared.tolist() == [0]


def test_a_groups_row_is_each_members_a_total_is_shared_and_a_constant_is_dropped():
    def rows(risk):
        return [risk[0], risk[1] + risk[4] > 0, risk.sum(axis=0) > 0, np.ones(PATHS)]

    layout = played(rows)
    assert layout.own.tolist() == [[-1, 1, -1, -1, 1, -1]]
    assert layout.shared.tolist() == [0, 2]


def test_an_account_of_pay_alone():
    layout = played(lambda risk: [risk[0]])
    assert (layout.own.shape, layout.shared.tolist()) == ((0, NODES), [0])
