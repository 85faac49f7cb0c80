"""The generators that a scenario may name, each with its rough count of nodes and links.

This list is closed on purpose: a scenario can run nothing else, and a graph that is too large is
refused before it is built. An estimate takes the generator's own arguments, by name.
"""

# ruff: noqa: E741 (networkx names an argument `l`)

import math
from collections.abc import Callable
from typing import Any

Estimate = Callable[..., tuple[Any, Any]]

_FIXED_SIZE = """
    bull chvatal cubical davis_southern_women desargues diamond dodecahedral florentine_families
    frucht heawood hoffman_singleton house house_x icosahedral karate_club krackhardt_kite
    les_miserables moebius_kantor octahedral pappus petersen sedgewick_maze shrikhande
    tetrahedral triad trivial truncated_cube truncated_tetrahedron tutte
"""


def _sparse(n: float) -> tuple[float, float]:
    return n, 2 * n


def _dense(nodes: float, share: float = 1.0) -> tuple[float, float]:
    return nodes, min(share, 1.0) * nodes * nodes / 2


def _groups(nodes: float, size: float, inside: float, between: float) -> tuple[float, float]:
    return nodes, nodes * (size * inside + nodes * between) / 2


def _degrees(degrees: list[float]) -> tuple[float, float]:
    return len(degrees), sum(map(abs, degrees)) / 2


def _in_ball(n: float, radius: float, dim: float) -> tuple[float, float]:
    return n, _dense(n, (2 * radius) ** dim)[1] + n * max(dim - 2, 0)


def _kneser(n: float, k: float) -> tuple[float, float]:
    if n > 2000:
        raise OverflowError
    nodes = float(math.comb(int(n), int(k)))
    return nodes, nodes * math.comb(int(n - k), int(k))


def _lobster(n: float, p1: float, p2: float) -> tuple[float, float]:
    return _sparse(2 * n / (1 - abs(p1)) / (1 - abs(p2)))


def _each(names: str, estimate: Estimate) -> dict[str, Estimate]:
    return dict.fromkeys(names.split(), estimate)


SIZES: dict[str, Estimate] = {
    **_each("barabasi_albert_graph powerlaw_cluster_graph", lambda n, m: (n, n * m)),
    **_each("erdos_renyi_graph gnp_random_graph binomial_graph", lambda n, p: _dense(n, p)),
    **_each("watts_strogatz_graph connected_watts_strogatz_graph", lambda n, k: (n, n * k / 2)),
    **_each("star_graph cycle_graph path_graph wheel_graph empty_graph", _sparse),
    **_each("gn_graph gnr_graph random_internet_as_graph LCF_graph", _sparse),
    **_each("random_labeled_tree random_labeled_rooted_tree random_powerlaw_tree", _sparse),
    **_each("random_labeled_rooted_forest full_rary_tree", _sparse),
    # Counting unlabelled trees takes time that grows faster than a complete graph.
    **_each("random_unlabeled_tree random_unlabeled_rooted_tree", lambda n: _dense(n)),
    **_each("random_unlabeled_rooted_forest complete_graph turan_graph", lambda n: _dense(n)),
    **_each("geographical_threshold_graph", lambda n, theta: _dense(n, 20 / max(theta, 1))),
    **_each(
        "ladder_graph circular_ladder_graph generalized_petersen_graph", lambda n: (2 * n, 3 * n)
    ),
    **_each("gnm_random_graph dense_gnm_random_graph hnm_harary_graph", lambda n, m: (n, m)),
    **_each(
        "newman_watts_strogatz_graph hkn_harary_graph random_k_out_graph", lambda n, k: (n, n * k)
    ),
    **_each("random_regular_graph random_regular_expander_graph", lambda n, d: (n, n * d / 2)),
    **_each("maybe_regular_expander_graph", lambda n, d: (n, n * d / 2)),
    **_each("caveman_graph connected_caveman_graph", lambda l, k: _groups(l * k, k, 1, 0)),
    **_each("random_geometric_graph soft_random_geometric_graph", _in_ball),
    **_each("random_lobster_graph random_lobster", _lobster),
    **_each("configuration_model havel_hakimi_graph", lambda deg_sequence: _degrees(deg_sequence)),
    **_each("grid_2d_graph triangular_lattice_graph", lambda m, n: _sparse(max(m, 1) * max(n, 1))),
    **{f"{name}_graph": lambda: (100, 300) for name in _FIXED_SIZE.split()},
    "balanced_tree": lambda r, h: _sparse(h + 1 if r == 1 else (r ** (h + 1) - 1) / (r - 1)),
    "barbell_graph": lambda m1, m2: (2 * m1 + m2, m1 * m1 + m2),
    "binomial_tree": lambda n: _sparse(2**n),
    "chordal_cycle_graph": lambda p: (p, 3 * p),
    "circulant_graph": lambda n, offsets: (n, n * len(offsets)),
    "complete_bipartite_graph": lambda n1, n2: (n1 + n2, n1 * n2),
    "complete_multipartite_graph": lambda subset_sizes: _dense(sum(map(abs, subset_sizes))),
    "degree_sequence_tree": lambda deg_sequence: _degrees(deg_sequence),
    "directed_configuration_model": lambda in_degree_sequence: _degrees(in_degree_sequence),
    "directed_havel_hakimi_graph": lambda in_deg_sequence: _degrees(in_deg_sequence),
    "dorogovtsev_goltsev_mendes_graph": lambda n: _sparse(1.5 * 3**n),
    "dual_barabasi_albert_graph": lambda n, m1, m2: (n, n * max(m1, m2)),
    "duplication_divergence_graph": lambda n, p: (n, 2 * n ** max(1, 2 * p)),
    "expected_degree_graph": lambda w: _degrees(w),
    "extended_barabasi_albert_graph": lambda n, m, p, q: (n, n * m / (1 - p - q)),
    "fast_gnp_random_graph": lambda n, p: _dense(n, p),
    "gaussian_random_partition_graph": lambda n, s, p_in, p_out: _groups(n, s, p_in, p_out),
    "general_random_intersection_graph": lambda n, m: _dense(n + m),
    "geometric_soft_configuration_graph": lambda n, mean_degree: (n, n * mean_degree),
    "gnc_graph": lambda n: (n, n * math.log(n + 1)),
    "grid_graph": lambda dim: (math.prod(dim), math.prod(max(1, d) for d in dim) * len(dim)),
    "hexagonal_lattice_graph": lambda m, n: _sparse(2 * (m + 1) * (n + 1)),
    "hypercube_graph": lambda n: (2**n, n * 2**n / 2),
    "interval_graph": lambda intervals: _dense(len(intervals)),
    "k_random_intersection_graph": lambda n, m: _dense(n + m),
    "kneser_graph": _kneser,
    "LFR_benchmark_graph": lambda n, average_degree, min_degree: (
        n,
        n * (average_degree or 2 * min_degree),
    ),
    "lollipop_graph": lambda m, n: (m + n, m * m / 2 + n),
    "margulis_gabber_galil_graph": lambda n: (n * n, 4 * n * n),
    "mycielski_graph": lambda n: (2**n, 3**n),
    "navigable_small_world_graph": lambda n, p, q, dim: (
        max(n, 2) ** dim,
        n**dim * ((2 * p + 1) ** dim + q),
    ),
    "paley_graph": lambda p: _dense(p),
    "partial_duplication_graph": lambda N, n, p: (N, n * n * (N / n) ** max(1, 2 * p)),
    "planted_partition_graph": lambda l, k, p_in, p_out: _groups(l * k, k, p_in, p_out),
    "random_clustered_graph": lambda joint_degree_sequence: _degrees(
        [single + 2 * triangles for single, triangles in joint_degree_sequence]
    ),
    "random_cograph": lambda n: _dense(2**n),
    "random_degree_sequence_graph": lambda sequence: _degrees(sequence),
    "random_partition_graph": lambda sizes, p_in, p_out: _groups(
        sum(map(abs, sizes)), max(sizes), p_in, p_out
    ),
    "random_shell_graph": lambda constructor: (
        sum(abs(nodes) for nodes, _, _ in constructor),
        sum(abs(links) for _, links, _ in constructor),
    ),
    "relaxed_caveman_graph": lambda l, k: _groups(l * k, k, 1, 0),
    "ring_of_cliques": lambda num_cliques, clique_size: _groups(
        num_cliques * clique_size, clique_size, 1, 0
    ),
    "scale_free_graph": lambda n, alpha, gamma: (n, n / (alpha + gamma)),
    "stochastic_block_model": lambda sizes, p: (
        sum(map(abs, sizes)),
        sum(
            abs(left * right * share) / 2
            for left, row in zip(sizes, p, strict=True)
            for right, share in zip(sizes, row, strict=True)
        ),
    ),
    "sudoku_graph": lambda n: (n**4, 1.5 * n**6),
    "tadpole_graph": lambda m, n: _sparse(abs(m) + abs(n)),
    "thresholded_random_geometric_graph": _in_ball,
    "uniform_random_intersection_graph": lambda n, m: _dense(n + m),
    "visibility_graph": lambda series: _dense(len(series)),
    "waxman_graph": lambda n, beta, alpha: _dense(n, beta * min(1, 12 * alpha * alpha)),
    "windmill_graph": lambda n, k: _groups(n * k, k, 1, 0),
}

VISIT_EVERY_PAIR = {
    *("binomial_graph", "dense_gnm_random_graph", "erdos_renyi_graph", "gnp_random_graph"),
    *("extended_barabasi_albert_graph", "geographical_threshold_graph", "gn_graph"),
    *("geometric_soft_configuration_graph", "navigable_small_world_graph", "random_k_out_graph"),
    *("partial_duplication_graph", "random_degree_sequence_graph", "waxman_graph"),
    *("gaussian_random_partition_graph", "planted_partition_graph", "random_partition_graph"),
    *("random_internet_as_graph", "stochastic_block_model"),
}
