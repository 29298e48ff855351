# Three rows of Figure 8 of "Throwing Darts".
# docs/case-studies/darts.md has the outcome.
job: darts
seed: 2013
grid:
  cnf:
    - ../instances/gus-md5-04.cnf.xz
    - ../instances/eq.atree.braun.8.unsat.cnf
    - ../instances/eq.atree.braun.9.unsat.cnf
  darts: [0, 10, 250, 2500]
repeats: 4
expect: UNSAT
limits: {time: 20m, memory: 2G}
compare: {baseline: {darts: 0}, metric: total_time, by: [cnf]}
fetch:
  ../instances/gus-md5-04.cnf.xz: 44d073f9595fd351bdd3062168459b05
  ../instances/eq.atree.braun.8.unsat.cnf: 6f4c2d20e137e4f3ade0c95031ac0fde
  ../instances/eq.atree.braun.9.unsat.cnf: 404e5e1feab38d57a8f10a8f1d666ccd
