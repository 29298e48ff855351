# COIN-OR's CBC. Tested with 2.10.8.
command: [cbc, "{input}", "{*flags}", solve]  # it carries out its arguments in order
success: [0]  # also for a malformed input, which then has no answer
signal: INT  # it then prints its incumbent
parse:
  answer:
    pattern: |-
      (?x) (?<=^Result\ -\ ) .*\S
      | ^Problem\ is\ (?:infeasible|unbounded|stopped)
      | ^Pre-processing\ says\ infeasible\ or\ unbounded
      | (?<=^Cgl0000I\ ) Cut\ generators\ found\ to\ be\ infeasible
      | ^Optimal (?=\ objective\ )  # of an LP
    # Pre-processing also says "infeasible" if cbc's own time limit stops it. So that line counts
    # only where it ends the skip that a command line without such a limit begins.
    skip:
      - '^command line - (?!.* -*sec)|^Pre-processing says'
      - '^(Result -|Problem is|Optimal objective|Pre-processing says)'
  # It minimises whatever an MPS file says, unless `flags` has max.
  ignored_sense:
    pattern: '^MAX found after OBJSENSE - Coin ignores'
    skip: ['^command line - .*[ =]-*max(imize)? ', '(?!)']
    take: never
  objective:
    # The last alternative drops the value of a relaxation that `initialSolve` has printed.
    pattern: |-
      (?x) ^(?:Objective\ value:|Optimal\ objective)\ +
        (?!-?1e\+50) (-?\d{1,40}(?:\.\d+)?(?:e[-+]\d+)?) \s  # 1e50 stands for no solution
      | ^(?:Result\ -|Continuous\ objective|Problem\ is|Pre-processing\ says)\s
    # Its search always minimises, so it prints the incumbents of a maximising problem negated.
    progress: '^Cbc00(?:04|12|16|24)I Integer solution of (?!-?1e\+50)(\S+) found'
    negated: |-
      (?x) ^command\ line\ -\ (?!.*[\ =]-*max(?:im\w*)?\ ) .*[\ =]-*min(?:im\w*)?\s
      | (^command\ line\ -\ .*[\ =]-*max(?:im\w*)?\s | ^Coin0009I\ Switching\ back\ to\ max)
    type: float
    optional: true
  version: {pattern: '^Version: (\S+)', type: str, optional: true}
  nodes: {pattern: '^Enumerated nodes: +(\d+)', type: int, optional: true}
answers:
  optimal: [Optimal, Optimal solution found]
  infeasible: [Problem is infeasible, Problem proven infeasible, Linear relaxation infeasible]
  unbounded: Linear relaxation unbounded  # of an LP
  solved:
    - 'Optimal solution found \(within gap tolerance\)'
    - Pre-processing says infeasible or unbounded
    - Problem is unbounded  # a MIP's relaxation is, so the MIP may also be infeasible
  timeout: 'Stopped on time.*'
  unknown: ['Stopped on .*', Problem is stopped, 'User ctrl-c.*', 'Cut generators .*']
objective: {}
metrics: {nodes: {goal: min, ideal: 0}}
