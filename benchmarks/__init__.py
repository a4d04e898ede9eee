"""Speed, scale and search quality. `python -m benchmarks [NAME ...]` runs the modules that have a `main()`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
