import os

# Tiny matrices only lose by threads, and one thread gives the same bits everywhere.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
