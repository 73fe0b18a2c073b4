import gc
import os

# Tiny matrices only lose by threads, and one thread gives the same bits everywhere.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# numba, JAX and Qiskit leave millions of objects, which each full collection would visit.
gc.set_threshold(100_000)
