# Any solver that answers as in the SAT Competition. It needs a `command`.
# Tested with CaDiCaL 1.5.3 and CryptoMiniSat 5.11.4.
success: [0, 10, 20]
parse:
  answer: '^s +(\S.*?)\s*$'
answers: {feasible: SATISFIABLE, infeasible: UNSATISFIABLE, unknown: [UNKNOWN, INDETERMINATE]}
check: sweep.sat:check_any_model
checks: feasible
