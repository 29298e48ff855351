# Z3. Tested with 4.8.12.
tool: smt
command: [z3, "{*flags}", "{input}"]
exit_codes: {memout: 101}
parse:
  answer:
    pattern: '^(sat|unsat|unknown|timeout)$'
    skip: ['^\(error\b', '(?!)']  # as in smt.yaml
  conflicts: {pattern: '^[ (]:(?:sat-)?conflicts +(\d+)', type: int, optional: true}  # with -st
answers: {timeout: timeout}
metrics: {conflicts: {goal: min}}
