import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from grainlife.io.fault_trees.trees import read_tree
from grainlife.problems import InputError
from grainlife.simulate.systems import FIVE_COMPONENTS
from grainlife.systems import FaultTree, Gate, TreeAnalysis
from grainlife.systems.ordering import candidate_orders
from grainlife.systems.tree import MAX_COMPONENTS


def all_at(tree, q):
    return dict.fromkeys(tree.components, q)


@pytest.mark.parametrize("seed", range(30))
def test_random_coherent_trees_match_enumeration(random_tree, seed):
    small = random_tree(seed)
    names, failed = small.tree.components, small.failed()
    q = np.random.default_rng(seed).random(len(names))
    given, analysis = dict(zip(names, q, strict=True)), TreeAnalysis(small.tree)
    total = small.weights(q) @ failed
    assert analysis.failure_probability(given) == pytest.approx(total, rel=1e-12)

    own = np.eye(len(q), dtype=bool)
    working, broken = (small.weights(np.where(own, state, q)) @ failed for state in (0, 1))
    importance = analysis.importance(given)
    np.testing.assert_allclose(importance["birnbaum"], broken - working, atol=1e-12)
    np.testing.assert_allclose(importance["fussell_vesely"], 1 - working / total, atol=1e-12)

    cuts = {frozenset(np.array(names)[state == 1]) for state in small.states[failed]}
    minimal = {cut for cut in cuts if not any(cut - {name} in cuts for name in cut)}
    found = analysis.likeliest_cut_sets(given, most=1000)
    assert analysis.cut_set_count() == len(found) == len(minimal)
    assert {frozenset(members) for members, _ in found} == minimal
    chances = sorted((math.prod(map(given.get, cut)) for cut in minimal), reverse=True)
    assert [p for _, p in found] == pytest.approx(chances)
    assert analysis.likeliest_cut_sets(given, most=2) == found[:2]
    assert all(sorted(order) == list(range(len(q))) for order in candidate_orders(small.tree))


@pytest.mark.parametrize("seed", range(20))
def test_random_trees_with_not_and_xor_match_enumeration(random_tree, seed):
    small = random_tree(seed, ("and", "or", "at_least", "not", "xor"))
    q = np.random.default_rng(seed).random((3, len(small.tree.components)))
    found = TreeAnalysis(small.tree).failure_probability(
        dict(zip(small.tree.components, q.T, strict=True))
    )
    np.testing.assert_allclose(found, small.weights(q) @ small.failed(), atol=1e-14)


def test_shared_components_give_the_exact_value_not_the_bound():
    failure = TreeAnalysis(FIVE_COMPONENTS).failure_probability(all_at(FIVE_COMPONENTS, [0.5, 0.1]))
    assert 1 - failure == pytest.approx([0.5, 0.97848])


def test_a_wide_vote_matches_the_binomial_with_an_exact_count():
    tree = FaultTree({"system": Gate.k_out_of_n(60, *map(str, range(100)))})
    analysis = TreeAnalysis(tree)
    expected = stats.binom.sf(40, 100, 0.001)
    assert analysis.failure_probability(all_at(tree, 0.001)) == pytest.approx(expected, 1e-10, 0)
    assert analysis.cut_set_count() == math.comb(100, 41)


def test_an_order_is_found_where_the_written_one_is_exponential():
    pairs = [(f"x{i}", f"y{i}") for i in range(40)]
    decoy = Gate.series(*(x for x, _ in pairs))
    tree = FaultTree({"system": Gate.parallel(decoy, Gate.from_cut_sets(pairs))}, max_nodes=200_000)
    analysis = TreeAnalysis(tree)
    assert analysis.nodes < 200
    assert analysis.failure_probability(all_at(tree, 0.1)) == pytest.approx(1 - 0.99**40)


def test_a_long_chain_of_gates_needs_no_recursion():
    gates = {f"g{i}": Gate.series(f"g{i + 1}", f"c{i}") for i in range(1500)}
    tree = FaultTree(gates, "g0")
    found = TreeAnalysis(tree).failure_probability(all_at(tree, 1e-4))
    assert found == pytest.approx(1 - (1 - 1e-4) ** 1501)


def test_limits_are_refusals():
    rng = np.random.default_rng(0)
    sets = [map(str, rng.choice(150, 3, replace=False)) for _ in range(300)]
    with pytest.raises(InputError, match="over the limit of 20,000 nodes"):
        TreeAnalysis(FaultTree({"system": Gate.from_cut_sets(sets)}, max_nodes=20_000))
    with pytest.raises(InputError, match="over the limit of 5,000 components"):
        FaultTree({"system": Gate.series(*map(str, range(MAX_COMPONENTS + 1)))})


def test_methods_that_need_coherence_say_so():
    analysis = TreeAnalysis(FaultTree({"system": Gate("xor", ("a", "b"))}))
    with pytest.raises(InputError, match="needs a coherent tree"):
        analysis.cut_set_count()
    with pytest.raises(InputError, match="needs a coherent tree"):
        analysis.importance({"a": 0.1, "b": 0.1})


@pytest.mark.parametrize("given", [{"a": 0.1}, {"a": 0.1, "b": 1.5}, {"a": 0.1, "b": np.nan}])
def test_bad_probabilities_are_refused(given):
    with pytest.raises(InputError, match="probability .* b"):
        TreeAnalysis(FaultTree({"system": Gate.series("a", "b")})).failure_probability(given)


def test_aralia_trees_match_their_published_answers(real_data):
    published = pd.read_csv(real_data / "aralia" / "results.csv")
    assert len(published) == 11
    for row in published.itertuples():
        tree, source = read_tree(real_data / "aralia" / f"{row.tree}.xml")
        analysis = TreeAnalysis(tree)
        found = analysis.failure_probability(source.stated)
        assert found == pytest.approx(row.failure_probability, rel=1e-5, abs=0)
        assert (tree.top, tree.coherent) == (row.top_gate, row.coherent)
        assert not tree.coherent or analysis.cut_set_count() == row.minimal_cut_sets
