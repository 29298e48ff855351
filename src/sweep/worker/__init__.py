"""Workers and their runners, which do the runs. Nothing here imports a heavy library."""
