"""The config that `init` writes. It may guess, since each guess is written into that config."""
