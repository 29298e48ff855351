import gzip
import random
import subprocess
import sys
from array import array
from collections import Counter
from itertools import combinations

import networkx as nx
import pytest
from checker import Database, satisfiable
from harness import ROOT, needs, real_instance
from pysat.solvers import Minisat22

from sweep import SweepError
from sweep.sat import Formula, _native, measure, planted_cliques, read_dimacs, throw_darts
from sweep.sat.generator import _is_connected, colorable_graph
from sweep.sat.job import darts
from sweep.stable_random import Draws

MODES = ["uip", "decisions"]


def random_clauses(draws, variables, count, widths):
    def literal():
        return draws.choice([-1, 1]) * draws.randint(1, variables)

    return [[literal() for _ in range(draws.choice(widths))] for _ in range(count)]


@pytest.mark.parametrize("minimize", MODES)
def test_darts_follow_by_propagation_never_repeat_and_keep_the_answer(minimize):
    answers = Counter()
    for seed in range(400):
        draws = random.Random(seed)
        variables = draws.randint(1, 9)
        widths = draws.choice([[3], [2, 3], [3, 4, 5], [1, 2, 3, 3, 3, 4, 4, 4]])
        clauses = random_clauses(draws, variables, draws.randint(0, 9 * variables), widths)
        formula = Formula.from_clauses(clauses, variables)
        thrown = throw_darts(formula, draws.choice([1, 3, 1000]), seed, minimize)

        database, earlier = Database(clauses), [set(clause) for clause in clauses]
        for dart in thrown.clauses:
            assert database.follows_by_propagation(dart)
            assert not any(clause <= set(dart) for clause in earlier)
            database.add(dart)
            earlier.append(set(dart))
        truth = "SAT" if satisfiable(clauses, variables) else "UNSAT"
        assert thrown.answer in (truth, "UNKNOWN")
        assert (thrown.answer == "UNSAT") == database.follows_by_propagation([])
        result = measure(formula, darts=3, seed=seed, minimize=minimize, shuffle_seed=seed)
        assert (result["answer"], result["wrong_answer"]) == (truth, None)
        answers[thrown.answer] += 1
    assert min(answers[answer] for answer in ("SAT", "UNSAT", "UNKNOWN")) > 10


@pytest.mark.parametrize("minimize", MODES)
def test_long_darts_follow_too(minimize):
    formula = planted_cliques(vertices=20, edges=50, colors=5, cliques=2)
    database = Database(formula)
    for dart in throw_darts(formula, 400, 1, minimize).clauses:
        assert database.follows_by_propagation(dart)
        database.add(dart)


def test_variable_and_sign_are_uniformly_random():
    # Whatever is decided first conflicts at once, so the dart is its negation.
    cycle = [[1, -2], [2, -3], [3, -1], [1, 2], [-1, -2]]
    formula = Formula.from_clauses(cycle)
    firsts = Counter(
        throw_darts(formula, 1, s, "decisions").clauses.literals[0] for s in range(6000)
    )
    assert len(firsts) == 6
    assert all(880 < count < 1120 for count in firsts.values())


def test_darts_that_settle_the_formula_say_when():
    refuted = darts(vertices=5, edges=4, colors=3, cliques=1, darts=10_000)
    assert (refuted["answer"], refuted["conflicts"]) == ("UNSAT", 0)
    assert 0 < refuted["darts_thrown"] == sum(refuted["dart_length_counts"]) < 10_000
    satisfied = measure(Formula.from_clauses([[1, 2]]), darts=9, solver="none")
    assert [satisfied[k] for k in ("answer", "darts_thrown", "conflicts")] == ["SAT", 1, None]


def test_without_darts_a_run_is_plain_minisat():
    with Minisat22(bootstrap_with=list(planted_cliques(colors=7, cliques=10))) as solver:
        assert not solver.solve()
        expected = solver.accum_stats()["conflicts"]
    result = darts(colors=7, cliques=10, seed=5)
    assert result["conflicts"] == expected > 100
    assert (result["dart_time"], result["total_time"]) == (0, result["solve_time"])


def test_shuffling_depends_on_the_repeat_and_not_on_the_seed():
    def conflicts(**keys):
        return darts(colors=6, edges=600, cliques=10, shuffle=True, **keys)["conflicts"]

    assert conflicts(seed=1) == conflicts(seed=2) != conflicts(repeat=1)


def test_generated_instances_never_change():
    formula = planted_cliques(cliques=90)
    assert (formula.variables, formula.hash) == (900, "c10e9cb08fe145af5cb1e7f7de267491")
    assert (
        planted_cliques(colors=7, cliques=10, instance=3).hash == "57be67af8aad1697cd97f3199bf9758e"
    )


def test_the_base_graph_is_colourable_until_a_clique_is_planted():
    keys = {"vertices": 30, "edges": 60, "colors": 3}
    assert planted_cliques(**keys).clauses == 30 + 60 * 3
    assert planted_cliques(**keys, at_most_one=True).clauses == 30 + 60 * 3 + 30 * 3
    for instance in range(10):
        assert darts(**keys, instance=instance)["answer"] == "SAT"
        assert darts(**keys, instance=instance, cliques=1)["answer"] == "UNSAT"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"edges": 50}, "cannot connect"),
        ({"edges": 4900}, "the most edges possible is 4444"),
        ({"edges": 99}, "use more edges"),
        ({"vertices": 30, "edges": 200, "colors": 3}, "use more colors"),
        ({"vertices": 5, "edges": 4, "cliques": 1}, "cannot plant"),
    ],
)
def test_impossible_graphs_get_an_error(keys, message):
    with pytest.raises(SweepError, match=message):
        planted_cliques(**keys)


def test_a_bad_model_or_a_differing_expectation_is_a_wrong_answer():
    formula = Formula.from_clauses([[1, 2], [-1]])
    assert formula.fault([-1, 2]) is None
    assert formula.fault([1, 2]) == "the model does not satisfy clause 2"
    assert "both ways" in formula.fault([1, -1])
    wrong = darts(vertices=10, edges=12, colors=4, expect="UNSAT")["wrong_answer"]
    assert wrong == "SAT, but UNSAT was expected"


def test_a_graph_file_can_be_the_base(tmp_path):
    edges = "".join(f"e {u} {v}\r\ne {v} {u}\r\n" for u, v in combinations(range(1, 5), 2))
    (tmp_path / "k4.col").write_text(f"c K4\r\np edge 4 12\r\n{edges}s 4\r\n")
    answers = [darts(graph=tmp_path / "k4.col", colors=colors)["answer"] for colors in (3, 4)]
    assert answers == ["UNSAT", "SAT"]


@pytest.mark.parametrize("suffix", ["graphml", "gml", "g6", "GML.gz"])
def test_a_graph_gives_the_same_formula_in_each_format(tmp_path, suffix):
    graph = nx.petersen_graph()
    graph.add_node(10)
    edges = "".join(f"e {u + 1} {v + 1}\n" for u, v in graph.edges)
    (tmp_path / "g.col").write_text(f"p edge 11 15\n{edges}")
    path = tmp_path / f"g.{suffix}"
    if suffix == "graphml":
        nx.write_graphml(nx.relabel_nodes(graph.to_directed(), lambda v: f"n{20 - v}"), path)
    else:
        (nx.write_graph6 if suffix == "g6" else nx.write_gml)(graph, path)
    ours, dimacs = (darts(graph=one, colors=3) for one in (path, tmp_path / "g.col"))
    assert (ours["answer"], ours["instance_hash"]) == ("SAT", dimacs["instance_hash"])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.g6", "A_\nA_\n", "g.g6: this holds 2 graphs"),
        ("g.graphml", "<graphml", "g.graphml: this is no sound GraphML file"),
        ("g.gml", "graph [ node [ id 1 ] edge [ source 1 target 1 ] ]", "joins vertex 1 to itself"),
    ],
)
def test_a_graph_file_that_cannot_be_used_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    with pytest.raises(SweepError, match=message):
        darts(graph=tmp_path / name)


def test_networkx_is_loaded_only_for_its_formats():
    code = "import sys, sweep.sat.job as job; job.darts(vertices=5, edges=5); print(*sys.modules)"
    assert "networkx" not in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_the_generator_agrees_with_networkx():
    for seed in range(100):
        graph = nx.gnm_random_graph(12, 14, seed)
        assert _is_connected(12, set(graph.edges)) == nx.is_connected(graph)
        graph = nx.Graph(list(colorable_graph(8, 8, 2, Draws(seed)).edges))
        assert (sorted(graph), graph.size()) == ([*range(8)], 8)
        assert nx.is_connected(graph) and nx.is_bipartite(graph)
    for cliques, largest in ((0, {2, 3}), (1, {4})):
        formula = planted_cliques(vertices=30, edges=50, colors=3, cliques=cliques)
        graph = nx.Graph([[(-one - 1) // 3 for one in own] for own in formula if len(own) == 2])
        assert max(map(len, nx.find_cliques(graph))) in largest


@pytest.mark.parametrize("name", ["myciel4.col", "queen5_5.col"])
def test_real_graphs_have_their_chromatic_number(name):
    answers = [darts(graph=real_instance(name), colors=k, darts=50)["answer"] for k in (4, 5)]
    assert answers == ["UNSAT", "SAT"]


@pytest.mark.parametrize(
    ("name", "lengths"),
    [
        ("eq.atree.braun.8.unsat.cnf", [5.40, 7.42, 5.25, 5.62]),
        ("eq.atree.braun.9.unsat.cnf", [5.17, 6.88, 5.13, 5.57]),
        ("gus-md5-04.cnf.xz", [2.42, 3.88, 2.35, 2.80]),
    ],
)
@pytest.mark.slow
def test_dart_lengths_are_within_15_percent_of_minisats_own(name, lengths):
    formula, ours = read_dimacs(real_instance(name)), []
    for minimize in MODES:
        for count in (250, 2500):
            found = [throw_darts(formula, count, seed, minimize).clauses for seed in range(6)]
            ours.append(sum(len(f.literals) / f.clauses - 1 for f in found) / 6)
    assert ours == pytest.approx(lengths, rel=0.15)


@pytest.mark.slow
def test_a_sweep_over_real_instances_ends_unsat(lab):
    files = [str(real_instance(n)) for n in ("gus-md5-04.cnf.xz", "eq.atree.braun.8.unsat.cnf")]
    lab.write("s.yaml", f"job: darts\ngrid: {{cnf: {files}, darts: [0, 250]}}")
    lab.run()
    runs = lab.runs()
    assert list(runs["answer"]) == ["UNSAT"] * 4
    assert runs["instance_hash"][0] == "44d073f9595fd351bdd3062168459b05"


@pytest.mark.parametrize(
    "literals",
    [
        array("i", [1, 2]),
        array("i", [-(2**31), 0]),
        array("i", [2**31 - 1, 0]),
        array("q", [1, 0]),
        array("f", [1, 0]),
        memoryview(array("i", [1, 0, 1, 0]))[::2],
        b"\1\0\0",
        None,
    ],
)
def test_the_kernel_refuses_malformed_arrays(literals):
    with pytest.raises((ValueError, TypeError)):
        _native.throw_darts(literals, 1, 0, False)


@needs("g++")
@pytest.mark.slow
def test_the_native_code_is_clean_under_the_sanitizers(tmp_path):
    flags = ["-std=c++17", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    flags += ["-D_GLIBCXX_ASSERTIONS", f"-I{ROOT}/src/sweep/sat/native"]
    subprocess.run(
        ["g++", *flags, ROOT / "tests/sat/exercise.cpp", "-o", tmp_path / "x"], check=True
    )
    done = subprocess.run([tmp_path / "x"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert min(map(int, done.stdout.split())) > 100
