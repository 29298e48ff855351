# clingo. Tested with 5.4.1.
command: [clingo, "{*flags}", "{input}"]
success: [0, 1, 10, 11, 20, 21, 30, 31]  # the sum of 1: interrupted, 10: a model, 20: exhausted
exit_codes: {memout: [33, 43]}
parse:
  answer:
    # Several priorities give several numbers, and so no objective. Unless they are proven optimal,
    # they are the answer, so that the run has given up.
    pattern: |-
      (?x) ^(?:OPTIMUM\ FOUND|SATISFIABLE|UNSATISFIABLE|UNKNOWN)$ | ^TIME\ LIMIT(?=\ +:\ 1$)
      | ^Optimization\ :(?:\ -?\d+){2,}$
    skip: ['^ +Optimum +: yes', '(?!)']
  objective: {pattern: '^Optimization ?: (-?\d+)$', type: int, optional: true, take: least}
  version: {pattern: '^clingo version (\S+)', type: str, optional: true}
  conflicts: {pattern: '^Conflicts +: (\d+)', type: int, optional: true}  # with --stats
answers:
  optimal: OPTIMUM FOUND
  feasible: SATISFIABLE
  infeasible: UNSATISFIABLE
  timeout: TIME LIMIT
  unknown: [UNKNOWN, 'Optimization :.*']
objective: {goal: min}  # it negates the weights of #maximize
metrics: {conflicts: {goal: min, ideal: 0}}
