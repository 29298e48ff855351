# Three rows of Figure 8 of "Throwing Darts", under the readings of readings-9.yaml.
extends: replication-industrial.yaml
grid:
  solver: ["program:minisat -no-pre", "program:minisat", "program:minisat -no-pre"]
  preprocessor: [null, null, "program:minisat"]
zip: [solver, preprocessor]
compare: {by: [solver, preprocessor, cnf]}
