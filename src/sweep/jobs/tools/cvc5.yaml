# cvc5. Tested with 1.0.3.
tool: smt
command: [cvc5, "{*flags}", "{input}"]
