# GLPK's glpsol. Tested with 5.0. It reads free MPS, unless `flags` has another format, as --lp.
# Values come from its log, since `-o PATH` deletes PATH first: never give it /dev/stdout.
command: [glpsol, "{*flags}", "{input}"]
success: [0]
parse:
  answer:
    pattern: |-
      (?x) ^(?:INTEGER\ )?OPTIMAL\ (?:LP\ )?SOLUTION\ FOUND .*
      | ^(?:PROBLEM|LP)\ HAS\ .*
      | ^[A-Z\ ]+ (?=;\ SEARCH\ TERMINATED)
      | (?<=:\ ) (?:memory\ allocation\ limit\ exceeded|no\ memory\ available)
    # A MIP's relaxation is reported in the same words as an LP. Only its failure is an answer.
    skip:
      - '^\d+ integer variable|^One variable is (binary|integer)'
      - '^Integer optimization begins|^INTEGER |^(PROBLEM|LP) HAS |SEARCH TERMINATED|^glp_\w*alloc:'
  objective:
    # The interior-point method gives none, since its log has the wrong sign when maximising.
    pattern: |-
      (?x) ^(?: \+\ *\d+:\ (?:mip\ =|>>>>>)  # an incumbent
        | Solution\ found\ by\ heuristic:
        | Objective\ value\ =  # from the MIP preprocessor
        | [*~]\ *\d+:\ +obj(?:val)?\ =  # a feasible point of an LP
        | [#\ ]\ *\d+:\ obj\ = (?=.*\ \(0\))  # other points are infeasible until (0)
      )\ +(-?\d\S*)
      | ^(?:PROBLEM|LP)\ HAS\s  # no optimum, so no value
    skip:
      - '^\d+ integer variable|^One variable is (binary|integer)'
      - '^Integer optimization begins|^Objective value ='
    type: float
    optional: true
  version: {pattern: '^GLPSOL\W+GLPK LP/MIP Solver,? v?(\S+)', type: str, optional: true}
  iterations: {pattern: '^[-+*#~ ] *(\d+): ', type: int, optional: true}
answers:
  optimal: '(INTEGER )?OPTIMAL .*'
  infeasible: '(PROBLEM|LP) HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION'
  solved:
    - RELATIVE MIP GAP TOLERANCE REACHED
    # These leave open whether it is infeasible or unbounded, at least for a MIP.
    - '(PROBLEM|LP) HAS UNBOUNDED (PRIMAL )?SOLUTION'
    - '(PROBLEM|LP) HAS NO (DUAL FEASIBLE|FEASIBLE PRIMAL/DUAL) SOLUTION'
  timeout: TIME LIMIT EXCEEDED
  memout: [memory allocation limit exceeded, no memory available]
  unknown: [ITERATION LIMIT EXCEEDED, NO PROGRESS, NUMERIC INSTABILITY]
objective: {}
metrics: {iterations: {goal: min, ideal: 0}}
