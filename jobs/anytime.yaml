# How few clauses does a local search leave unsatisfied within two seconds? Every run times out, and
# counts at the cost that it has reached. The instances are those of solvers.yaml.
job:
  command: [python3, walksat.py, "{cnf}", "--noise={noise}", "--seed={seed}", "--best={outdir}/best.txt"]
  parse:
    cost: {pattern: '^o (\d+)', take: least}
    course: {pattern: '^o (\d+)', take: all}
grid:
  cnf: {glob: ../instances/*-colors7-*.cnf}
  noise: [0.05, 0.2, 0.5]
limits: {time: 2s, grace: 2s}           # SIGTERM lets it write its best assignment
metrics: {cost: {goal: min, ideal: 0, anytime: true}}
compare: {metric: cost, block: cnf}
