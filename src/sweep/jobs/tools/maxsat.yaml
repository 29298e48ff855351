# Any solver that answers as in the MaxSAT Evaluation. It needs a `command`.
# Tested with a script that prints those lines, and with no real solver.
tool: sat
success: [0, 10, 20, 30]
parse:
  objective: {pattern: '^o +(-?\d+)\s*$', type: int, optional: true}
answers: {optimal: OPTIMUM FOUND}
objective: {goal: min}
