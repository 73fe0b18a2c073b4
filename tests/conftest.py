import gc
import os

# Tiny matrices only lose by threads, and one thread gives the same bits everywhere.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("ANNEALTN_COMPILE_AHEAD", "0")  # the tests' own workers fill the cores

# numba, JAX and Qiskit leave millions of objects, which each full collection would visit.
gc.set_threshold(100_000)


def pytest_collection_finish():
    """Run quimb's decompositions uncompiled. They serve small oracles, and compile for a minute."""
    from quimb.tensor import decomp

    for name in ("svd_truncated_numba", "_qr_stabilized_numba", "_lq_stabilized_numba"):
        if plain := getattr(getattr(decomp, name, None), "py_func", None):
            setattr(decomp, name, plain)
