"""What started this process (srun, an mpiexec, or nothing), and the MPI library."""
