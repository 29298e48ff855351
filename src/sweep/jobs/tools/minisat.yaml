# MiniSat. Tested with 2.2.1.
tool: sat
command: [minisat, "{*flags}", "{input}", "{outdir}/model.txt"]
signal: INT  # it then prints its counters
parse:
  answer: '^(SATISFIABLE|UNSATISFIABLE|INDETERMINATE)$'
  conflicts: {pattern: '^conflicts +: (\d+)', type: int, optional: true}
  decisions: {pattern: '^decisions +: (\d+)', type: int, optional: true}
metrics: {conflicts: {goal: min, ideal: 0}, decisions: {goal: min, ideal: 0}}
