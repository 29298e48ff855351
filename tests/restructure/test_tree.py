import random
from itertools import product

import pytest

from sweep.restructure import OPEN, POLICIES, Basic, Branch, Leaf, Path, contract
from sweep.restructure.contraction import Nogoods
from sweep.restructure.tree import pruned

VARIABLES = 7


def leaves(node, above=()):
    """Yield the leaves from left to right, each after the assignments on its path."""
    if isinstance(node, Leaf):
        yield above, node
    else:
        for value, child in enumerate(node.children):
            yield from leaves(child, (*above, (node.variable, value)))


def random_tree(draws, above=(), depth=VARIABLES):
    free = [v for v in range(VARIABLES) if v not in dict(above)]
    if depth == 0 or draws.random() < 0.07 * len(above):
        return OPEN if draws.random() < 0.4 else Leaf(a for a in above if draws.random() < 0.6)
    v = draws.choice(free)
    return Branch(v, *(random_tree(draws, (*above, (v, side)), depth - 1) for side in (0, 1)))


def to_a_fathomed_leaf(draws, tree):
    ways = [above for above, leaf in leaves(tree) if not leaf.is_open]
    return Path(tree, [value for _, value in draws.choice(ways)]) if ways else None


def fathomed(tree):
    """The full assignments that end in a fathomed leaf."""
    ends = dict.fromkeys(product((0, 1), repeat=VARIABLES), tree)
    for values in ends:
        while isinstance(ends[values], Branch):
            ends[values] = ends[values].children[values[ends[values].variable]]
    return {values for values, leaf in ends.items() if not leaf.is_open}


def assert_preserved(before, after):
    reasons = {leaf.reason for _, leaf in leaves(before) if not leaf.is_open}
    for above, leaf in leaves(after):
        assert len(dict(above)) == len(above)
        assert leaf.is_open or (leaf.reason in reasons and leaf.reason <= set(above))
    assert fathomed(before) <= fathomed(after)
    for values in fathomed(after):
        assert any(reason <= set(enumerate(values)) for reason in reasons)
    assert after.size == 2 * len(list(leaves(after))) - 1


def shape(tree):
    return [(above, leaf.reason) for above, leaf in leaves(tree)]


def test_any_sequence_of_operators_keeps_correctness_and_completeness():
    deleted = promoted = 0
    for seed in range(150):
        draws = random.Random(seed)
        tree = random_tree(draws)
        for _ in range(8):
            if not (path := to_a_fathomed_leaf(draws, tree)) or not path.steps:
                break
            if path.assignments()[-1] not in path.node.reason:
                path.delete()
                deleted += 1
            elif len(path.steps) > 1:
                path.promote(draws.randrange(1, len(path.steps)))
                promoted += 1
            assert path.size() == path.root().size
            assert_preserved(tree, tree := path.root())
    assert min(deleted, promoted) > 200


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_correctness_and_completeness(policy):
    for seed in range(100):
        draws, nogoods = random.Random(seed), Nogoods()
        if path := to_a_fathomed_leaf(draws, tree := random_tree(draws)):
            nogoods.add(path.node.reason)
            contract(path, POLICIES[policy], nogoods)
            assert_preserved(tree, path.root())
            still_open = [above for above, leaf in leaves(path.root()) if leaf.is_open]
            assert path.go_to_leftmost_open() == bool(still_open)
            assert not still_open or tuple(path.assignments()) == still_open[0]


def test_cdbt_equals_basic_2_1():
    removed = 0
    for seed in range(500):
        tree = random_tree(random.Random(seed))
        one, two = (to_a_fathomed_leaf(random.Random(seed), tree) for _ in range(2))
        if one:
            removed += contract(one, POLICIES["cdbt"])
            contract(two, Basic(2, 1))
            assert shape(one.root()) == shape(two.root())
    assert removed > 300


def spine(relevant, closed=()):
    """A path of zeros on variables 0, 1, …; beside variable v, a subtree on variable 9000 + v."""
    reason = [(v, 0) for v, mark in enumerate(relevant) if mark == "R"]
    node = Leaf(reason)
    for v in reversed(range(len(relevant))):
        node = Branch(v, node, Leaf([(v, 1)]) if v in closed else Branch(9000 + v, OPEN, OPEN))
    return Path(node, [0] * len(relevant))


def test_scc_leaves_at_most_one_copy_of_any_subtree():
    beyond_cdbt = 0
    for seed in range(500):
        draws = random.Random(seed)
        marks = "".join(draws.choices("R.", k=10))
        closed = [v for v in range(10) if marks[v] == "R" and draws.random() < 0.6]
        path = spine(marks, closed)
        beyond_cdbt += contract(path, POLICIES["scc"]) > contract(spine(marks, closed), Basic(2, 1))
        # Each copy of a subtree has two leaves.
        ends = [above[-1][0] for above, leaf in leaves(path.root()) if leaf.is_open]
        assert all(ends.count(marker) == 2 for marker in ends)
    assert beyond_cdbt > 100


@pytest.mark.parametrize(
    ("policy", "left"),
    [
        ("none", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
        ("cdbt", [0, 1, 2, 3, 4, 5, 6, 7, 8, 10]),
        ("basic1", [0, 1, 2, 3, 4, 5, 6, 8, 10]),
        ("basic2", [0, 1, 2, 3, 5, 6, 8, 10]),
    ],
)
def test_basic_counts_segments_as_they_were_first_found(policy, left):
    path = spine(".RRR.RR.R.R.")
    contract(path, POLICIES[policy])
    assert [variable for variable, _ in path.assignments()] == left


@pytest.mark.parametrize(("others", "removed"), [(3, 1), (4, 0)])
def test_scc_plus_does_not_count_a_copy_with_an_assignment_in_over_a_fifth_of_nogoods(
    others, removed
):
    nogoods = Nogoods()
    for reason in [{(1, 0)}, *[{(9, 0)}] * others]:
        nogoods.add(frozenset(reason))
    assert contract(spine(".RR"), POLICIES["scc+"], nogoods) == removed


def test_the_operators_refuse_what_would_be_wrong():
    with pytest.raises(ValueError, match="delete needs"):
        spine("R").delete()
    with pytest.raises(ValueError, match="promote needs"):
        spine("RR").promote(0)


def test_depth_is_not_limited_by_recursion():
    path = spine("R" * 5000)
    assert [tree.size for tree in pruned(path.root(), 4999)] == [19_997, 19_999]
    path = spine("." * 5000 + "R")
    assert contract(path, POLICIES["cdbt"]) == 5000
