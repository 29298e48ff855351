# Two of the industrial instances with each repeat shuffled, so that the baseline is many searches
# and not one. docs/case-studies/darts.md has the outcome.
extends: replication-industrial.yaml
params: {shuffle: true}
grid:
  cnf: [../instances/gus-md5-04.cnf.xz, ../instances/eq.atree.braun.8.unsat.cnf]
repeats: 6
