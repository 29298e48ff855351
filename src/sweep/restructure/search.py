"""Branch and bound, contracting the path to each leaf that it fathoms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.errors import GaveUp, SweepError, suggest
from sweep.restructure import conflicts
from sweep.restructure.branching import RULES
from sweep.restructure.contraction import Nogoods, Policy, contract
from sweep.restructure.policies import POLICIES
from sweep.restructure.program import Floats, Program, covering
from sweep.restructure.relaxation import INFEASIBLE, Relaxation
from sweep.restructure.tree import OPEN, Branch, Leaf, Path, Reason
from sweep.stable_random import Draws

INTEGRAL = 1e-6
GAP = 1e-6  # a solution counts as better only by more than this
MAX_TREE = 1_000_000
RECOUNT = 1.1  # the growth of a tree after which its distinct nodes are counted again


class TreeTooLarge(GaveUp, MemoryError):  # callers may catch either
    """The search has given up, since its tree holds more than `max_tree` distinct nodes."""


@dataclass(frozen=True)
class Result:
    answer: str  # OPTIMAL or INFEASIBLE
    objective: float | None
    solution: Floats | None
    nodes: int  # relaxations solved, not counting strong branching's
    removed: int  # decisions, by contraction
    largest_tree: int
    fallbacks: int  # reasons that failed their check, and so are the whole path


def solve(
    program: Program,
    policy: str | Policy = "none",
    branching: str = "fractional",
    seed: int = 0,
    max_tree: int = MAX_TREE,
    on_fathom: Callable[[Reason, float | None], object] | None = None,
) -> Result:
    """`on_fathom` gets each reason and the incumbent's objective, which the reason may rely on."""
    if isinstance(policy, str):
        if policy not in POLICIES:
            raise SweepError(f"there is no policy {policy!r}; {suggest(policy, POLICIES)}")
        policy = POLICIES[policy]
    if branching not in RULES:
        raise SweepError(f"there is no branching rule {branching!r}; {suggest(branching, RULES)}")
    lp, path, nogoods, draws = Relaxation(program), Path(), Nogoods(), Draws("ties", seed)
    binaries = np.flatnonzero(program.binary)
    cutoff, objective, solution = INFEASIBLE, None, None
    nodes = removed = largest_tree = fallbacks = 0
    recount_at: float = max_tree  # `size` is quick, and never below the number of distinct nodes

    while path.go_to_leftmost_open():
        nodes += 1
        assignments = path.assignments()
        bound = lp.solve(assignments)
        if bound < cutoff:
            values = lp.values()
            distances = np.abs(values[binaries] - values[binaries].round())
            if (fractional := distances > INTEGRAL).any():
                best = RULES[branching](lp, binaries[fractional], distances[fractional])
                path.node = Branch(int(best[draws.below(len(best))]), OPEN, OPEN)
                continue
            solution = np.where(program.binary, values.round(), values)
            objective = float(program.cost @ solution) + program.offset
            cutoff = bound - GAP - abs(bound) * 1e-12

        if bound == INFEASIBLE:
            reason = conflicts.infeasibility_reason(lp, assignments)
        else:
            reason = conflicts.bound_reason(lp, assignments, cutoff)
        if reason is None:
            fallbacks += 1
            reason = frozenset(assignments)
        if on_fathom:
            on_fathom(reason, objective)
        largest_tree = max(largest_tree, path.size())
        if not reason:  # it holds at the root
            break
        if largest_tree > recount_at:
            if path.distinct_nodes() > max_tree:
                raise TreeTooLarge(f"the tree passed max_tree = {max_tree} after {nodes} nodes")
            recount_at = RECOUNT * largest_tree
        lp.add(covering(reason))
        nogoods.add(reason)
        path.node = Leaf(reason)
        removed += contract(path, policy, nogoods)

    answer = "INFEASIBLE" if solution is None else "OPTIMAL"
    return Result(answer, objective, solution, nodes, removed, largest_tree, fallbacks)
