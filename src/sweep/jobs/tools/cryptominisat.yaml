# CryptoMiniSat. Tested with 5.11.4.
tool: sat
command: [cryptominisat5, "{*flags}", "{input}"]
success: [0, 10, 15, 20]  # 15 goes with INDETERMINATE
signal: INT  # it then prints its counters
parse:
  version: {pattern: '^c CryptoMiniSat version (\S+)', type: str, optional: true}
  conflicts: {pattern: '^c conflicts +: (\d+)\s', type: int, optional: true}
metrics: {conflicts: {goal: min, ideal: 0}}
