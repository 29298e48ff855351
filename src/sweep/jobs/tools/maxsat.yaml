# Any solver that answers as in the MaxSAT Evaluation. It needs a `command`.
# Tested with a script that prints those lines, and with no real solver.
success: [0, 10, 20, 30]
signal: TERM  # it then prints its best solution
parse:
  answer: '^s +(\S.*?)\s*$'
  objective: {pattern: '^o +(-?\d+)\s*$', type: int, optional: true}
answers:
  optimal: OPTIMUM FOUND
  feasible: SATISFIABLE
  infeasible: UNSATISFIABLE
  unknown: [UNKNOWN, INDETERMINATE]
objective: {goal: min}
