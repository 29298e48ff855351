# cvc5. Tested with 1.0.3.
tool: smt
command: [cvc5, "{*flags}", "{input}"]
parse:
  answer:
    pattern: '^(?:sat|unsat|unknown)$|(?<=^cvc5 interrupted by )timeout'
    skip: ['^\(error\b', '(?!)']  # as in smt.yaml
answers: {timeout: timeout}
