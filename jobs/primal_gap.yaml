# How close do two of clingo's configurations come within two seconds? A run that times out counts
# at its last solution, by its gap to the best value that any run has found for that input.
job: {tool: clingo}
grid:
  input: {glob: asp/*.lp}
  flags: [--configuration=tweety, --configuration=jumpy]
limits: {time: 2s, grace: 2s}
compare: {metric: primal_gap, block: input}
