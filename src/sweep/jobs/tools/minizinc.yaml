# MiniZinc. Tested with 2.6.4 and its default solver, Gecode.
command: [minizinc, --output-objective, --output-mode, dzn, -i, "{*flags}", "{input}"]
success: [0]
signal: INT  # it then stops its solver and prints the last solution
parse:
  # =====ERROR===== takes back an earlier answer, which makes the run an error.
  answer: '^(-{10}|={10}|=====UN\w+=====)$|^=====ERROR=====$'
  objective: {pattern: '^_objective = (\S+);$', type: float, optional: true}
  nodes: {pattern: '^%%%mzn-stat: nodes=(\d+)', type: int, optional: true}  # with -s
answers:
  optimal: '={10}'
  feasible: '-{10}'
  infeasible: =====UNSATISFIABLE=====
  unbounded: =====UNBOUNDED=====
  solved: =====UNSATorUNBOUNDED=====
  unknown: =====UNKNOWN=====
objective: {}
metrics: {nodes: {goal: min, ideal: 0}}
