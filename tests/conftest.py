import os

# Before NumPy is imported: threads only slow these small solves, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
