import os

# The tests run in several processes, and threads on top of those only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
