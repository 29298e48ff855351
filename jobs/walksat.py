"""An anytime MaxSAT solver that knows nothing of sweep: it prints `o COST` whenever it improves."""

import argparse
import random
import signal
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path


def read_clauses(path: Path) -> list[list[int]]:
    lines = [line.split() for line in path.read_text().splitlines() if line[:1] not in "cp"]
    return [[int(word) for word in words[:-1]] for words in lines]


def walk(clauses: list[list[int]], noise: float) -> Iterator[tuple[int, set[int]]]:
    """After each flip, how many clauses are unsatisfied and which literals are true."""
    having = defaultdict(list)
    for number, clause in enumerate(clauses):
        for literal in clause:
            having[literal].append(number)
    true = {random.choice([v, -v]) for v in sorted({abs(literal) for literal in having})}
    support = [len(true.intersection(clause)) for clause in clauses]
    unsatisfied = {number for number, count in enumerate(support) if not count}

    def broken_by(literal: int) -> int:
        return sum(support[number] == 1 for number in having[-literal])

    yield len(unsatisfied), true
    while unsatisfied:
        clause = clauses[random.choice(list(unsatisfied))]
        literal = random.choice(clause) if random.random() < noise else min(clause, key=broken_by)
        true ^= {literal, -literal}
        for number in having[literal]:
            support[number] += 1
            unsatisfied.discard(number)
        for number in having[-literal]:
            support[number] -= 1
            if not support[number]:
                unsatisfied.add(number)
        yield len(unsatisfied), true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cnf", type=Path)
    parser.add_argument("--noise", type=float, default=0.2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--best", type=Path, required=True, help="where the best assignment goes")
    args = parser.parse_args()
    random.seed(args.seed)
    signals = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))

    clauses = read_clauses(args.cnf)
    lowest, best = len(clauses) + 1, []
    for cost, true in walk(clauses, args.noise):
        if cost < lowest:
            lowest, best = cost, sorted(true, key=abs)
            print(f"o {cost}", flush=True)
        if signals:
            break
    args.best.write_text(" ".join(map(str, best)) + "\n")


if __name__ == "__main__":
    main()
