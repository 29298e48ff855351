# What `init` knows of files and programs, beside the descriptions in jobs/tools.

# Each with the program that undoes it. With -dcf, those pass any other file on unchanged.
compressions: {.gz: gzip, .xz: xz, .bz2: bzip2, .lzma: xz, .zst: zstd}

# For a program without a description: the files that each convention fits.
conventions:
  sat:
    suffixes: [.cnf, .dimacs]
    prints: '`s SATISFIABLE` or `s UNSATISFIABLE`, as in the SAT Competition'
  maxsat:
    suffixes: [.wcnf]
    prints: '`o COST` and `s OPTIMUM FOUND`, as in the MaxSAT Evaluation'
  smt:
    suffixes: [.smt2, .smt]
    prints: '`sat` or `unsat`, as SMT-LIB says'

# For each shipped tool: the files that its description is for, and the compressions that it reads.
# `options` has what it needs for a suffix. `reads_a_pipe` says that /dev/stdin will do as its file.
tools:
  minisat: {suffixes: [.cnf, .dimacs], compressions: [.gz], reads_a_pipe: true}
  cadical: {suffixes: [.cnf, .dimacs], compressions: [.gz, .xz, .bz2, .lzma]}
  cryptominisat: {suffixes: [.cnf, .dimacs], compressions: [.gz], reads_a_pipe: true}
  z3: {suffixes: [.smt2, .smt]}
  cvc5: {suffixes: [.smt2, .smt]}
  cbc: {suffixes: [.mps, .lp], compressions: [.gz, .bz2]}
  glpsol: {suffixes: [.mps, .lp, .mod], compressions: [.gz], options: {.lp: --lp, .mod: --math}}
  clingo: {suffixes: [.lp, .asp]}
  minizinc: {suffixes: [.mzn, .dzn, .fzn]}

# A compressor deletes a file that it gets by name. So a program with one of these in its name, also
# behind another such as `nice`, gets each file on its standard input.
compressors: [gzip, bzip, lzip, unzip, pigz, xz, lzma, lzop, lz4, zstd, brotli, compress]
