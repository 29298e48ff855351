# cbc against glpsol on Debian's coinor-libcoinutils-dev. The report says that they differ on e226.
job:
  programs: {cbc: {tool: cbc}, glpsol: {tool: glpsol}}
grid:
  input:
    - /usr/share/coin/Data/Sample/p0033.mps
    - /usr/share/coin/Data/Sample/lseu.mps
    - /usr/share/coin/Data/Sample/p0201.mps
    - /usr/share/coin/Data/Sample/e226.mps   # they give its objective's constant opposite signs
  optimum: [3089, 1120, 7615, null]
zip: [input, optimum]
objective: {goal: min, optimum: optimum}
limits: {time: 1m, grace: 5s}
compare: {metric: cpu_time, block: input}
