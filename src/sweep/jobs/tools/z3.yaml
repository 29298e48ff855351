# Z3. Tested with 4.8.12.
tool: smt
command: [z3, "{*flags}", "{input}"]
exit_codes: {memout: 101}
parse:
  conflicts: {pattern: '^[ (]:(?:sat-)?conflicts +(\d+)', type: int, optional: true}  # with -st
metrics: {conflicts: {goal: min, ideal: 0}}
