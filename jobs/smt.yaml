# z3 against cvc5 on a few small formulas. The report would say if their answers differed.
job:
  programs: {z3: {tool: z3}, cvc5: {tool: cvc5}}
grid:
  input: {glob: smt/*.smt2}
limits: {time: 1m, memory: 1G}
compare: {baseline: {program: z3}, metric: cpu_time, block: input, par: 2}
