# Any solver that answers as in the SAT Competition. It needs a `command`.
parse:
  answer: '^s +(\S.*?)\s*$'
answers: {feasible: SATISFIABLE, infeasible: UNSATISFIABLE, unknown: UNKNOWN}
