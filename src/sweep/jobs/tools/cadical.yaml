# CaDiCaL. Tested with 1.5.3, which calls itself sc2021.
tool: sat
command: [cadical, "{*flags}", "{input}"]
parse:
  answer: '^(?:s|c(?= UNKNOWN$)) (\S+)$'
  version: {pattern: '^c Version (\S+)', type: str, optional: true}
  conflicts:
    pattern: '^c conflicts: +(\d+)'
    zero_if: '^c propagations: '  # which its statistics always have
    type: int
    optional: true
metrics: {conflicts: {goal: min, ideal: 0}}
