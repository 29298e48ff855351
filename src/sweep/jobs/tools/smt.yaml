# Any solver that answers one (check-sat) as SMT-LIB says. It needs a `command`.
# Tested with Z3 4.8.12 and cvc5 1.0.3.
success: [0, 1]  # 1 also follows a harmless error after the answer, as of (get-model) after unsat
parse:
  answer:
    pattern: '^(sat|unsat|unknown)\s*$'
    # A solver may drop a faulty assertion and go on, so nothing counts after an error.
    skip: ['^\(error\b', '(?!)']
answers: {feasible: sat, infeasible: unsat, unknown: unknown}
