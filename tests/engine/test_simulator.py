import numpy as np
import pytest
from cases import INCIDENTS, one_node

import abm
from abm.economy.policies import Plan
from abm.economy.shocks import Draws
from abm.engine import kept_noise, threads
from abm.engine import simulator as engine
from abm.engine.noise import BlockSource, Stream, mirrored, paired, part_of
from abm.engine.statistics import Moments, estimate


def pay(paths, stream=Stream.ESTIMATE, seed=0, first=0):
    scenario = one_node(steps=20, **INCIDENTS)
    simulator = engine.Simulator(scenario.actual, abm.design(scenario).contract, seed)
    return simulator.play(Plan.comply(scenario.actual), stream, paths, first=first).pay


def test_a_path_is_the_same_however_many_are_played():
    many = pay(5000)
    np.testing.assert_array_equal(pay(10), many[:10])
    np.testing.assert_array_equal(pay(100, first=2048), many[2048:2148])


def test_threads_and_the_memory_budget_change_nothing(monkeypatch):
    usual = pay(5000, Stream.TRAINING)
    monkeypatch.setattr(threads, "_MOST_THREADS", 1)
    monkeypatch.setattr(kept_noise, "NOISE_BUDGET", 0)
    np.testing.assert_array_equal(pay(5000, Stream.TRAINING), usual)


def test_streams_and_seeds_share_no_paths():
    runs = [pay(2000), pay(2000, Stream.TRAINING), pay(2000, Stream.SELECTION), pay(2000, seed=1)]
    assert len(np.unique(runs)) == 8000


def test_incidents_have_the_moments_of_a_compound_poisson_process():
    world = one_node(**INCIDENTS).actual
    totals = np.concatenate(
        [
            BlockSource(world, 0, Stream.ESTIMATE, block).take(100).incidents.sum(axis=0)[0]
            for block in range(16)
        ]
    )
    # Cumulants are rate · k! · size^k: 1, 1, 1.5 and 3. Allow four standard errors.
    assert totals.mean() == pytest.approx(1.0, abs=4 * np.sqrt(1 / len(totals)))
    assert totals.var() == pytest.approx(1.0, abs=4 * np.sqrt(5 / len(totals)))


def test_running_moments_equal_those_of_all_samples_at_once():
    samples = 1e9 + np.random.default_rng(0).normal(size=1000)
    moments = Moments().add(samples[:10]).add(samples[10:700]).add(samples[700:])
    assert moments.mean == pytest.approx(samples.mean(), rel=1e-15)
    assert moments.deviation == pytest.approx(samples.std(ddof=1), rel=1e-7)


def test_an_interval_counts_a_pair_as_one_sample():
    found = estimate(np.repeat([1.0, 2.0, 6.0], 2), 0.95)
    assert found.margin == pytest.approx(4.302653 * np.sqrt(7 / 3))


def test_the_parts_of_a_block_keep_its_pairs_and_their_incidents():
    block = Draws(np.arange(1.0, 9).reshape(2, 1, 4), np.arange(16.0).reshape(2, 1, 8))
    parts = [mirrored(part_of(block, number, 2)) for number in range(2)]
    for field in ("normal", "incidents"):
        joined = paired([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, paired([getattr(mirrored(block), field)]))


def test_simulators_that_share_their_noise_play_the_paths_that_they_would_alone():
    keys = ({}, {"seed": 1}, {"steps": 7}, {"noise.incident_rate": 1.0, "noise.incident_size": 1.0})
    scenarios = [abm.load("one-node", {"steps": 5, **one}) for one in keys]

    def pay():
        return [abm.simulate(scenario, paths=8).to_frame().pay for scenario in scenarios * 2]

    alone = pay()
    with kept_noise.sharing_noise():
        np.testing.assert_array_equal(pay(), alone)
