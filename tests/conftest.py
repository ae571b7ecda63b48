import os

# Two test workers share two cores; threaded BLAS on top of that only slows both down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
