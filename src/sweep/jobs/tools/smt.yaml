# Any solver that answers one (check-sat) as SMT-LIB says. It needs a `command`.
# Tested with Z3 4.8.12 and cvc5 1.0.3.
success: [0, 1]  # 1 also follows a harmless error after the answer, as of (get-model) after unsat
parse:
  answer:
    pattern: |-
      (?x) ^(?:sat|unsat|unknown|timeout) (?=\s*$)
      | ^s\ (?:SATISFIABLE|UNSATISFIABLE|UNKNOWN)$  # Z3 on a DIMACS file
      | (?<=^cvc5\ interrupted\ by\ )timeout
      | Cannot\ make\ multiple\ queries  # cvc5, in place of a second answer
    # A solver may drop a faulty assertion and go on, so nothing counts after an error.
    skip: ['^\(error\b(?! "Cannot make multiple queries)', '(?!)']
    take: only  # the answers of an incremental input cannot be compared
  # Z3 and cvc5 compare their answer with the input's (set-info :status …).
  wrong_answer:
    pattern: 'check annotation that says \w+|^Expected result \w+ but got \w+'
    skip: ['^\(error\b(?!.*check annotation)', '(?!)']
    optional: true
answers: {feasible: sat, infeasible: unsat, unknown: unknown, timeout: timeout}
