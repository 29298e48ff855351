# Z3. Tested with 4.8.12.
tool: smt
command: [z3, "{*flags}", "{input}"]
exit_codes: {memout: 101}
parse:
  conflicts:  # with -st
    pattern: '^[ (]:(?:sat-)?conflicts +(\d+)'
    zero_if: '^[ (]:(total-)?time '
    type: int
    optional: true
metrics: {conflicts: {goal: min, ideal: 0}}
