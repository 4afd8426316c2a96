"""What the interpreter and the libraries take from a budget before any graph does.

The figures were measured on Linux x86-64 and rounded up. They serve only to refuse a hopeless budget
early and to suggest one that works; plans are made from the resident size, measured in each job.
"""

from streamcore.runtime.sizes import MIB

# Python with numpy, pyarrow and numba imported.
LIBRARY_BYTES = 120 * MIB
# Every kernel, loaded from the disk cache.
CACHED_KERNEL_BYTES = 24 * MIB
# numba's compiler starting up, when a kernel is not in the cache.
COMPILER_BYTES = 48 * MIB
# What compiling every kernel leaves behind.
COMPILING_BYTES = 88 * MIB
# SciPy, which numba imports where it is installed. The command line keeps it out.
SCIPY_BYTES = 16 * MIB
# Library code that is paged in on first use, and Python objects.
MARGIN_BYTES = 16 * MIB
# For each thread: Arrow's and zstd's buffers for one window, NumPy's temporaries for one batch.
THREAD_BYTES = 12 * MIB
# Freed memory that Arrow's pool keeps, unless it is jemalloc: this much, and half of it for each thread.
ARROW_POOL_BYTES = 32 * MIB
# matplotlib, imported and drawing.
PLOT_BYTES = 64 * MIB
# The least that a plan can divide among its buffers.
WORKING_BYTES = 16 * MIB

LEAST_JOB_BYTES = MARGIN_BYTES + THREAD_BYTES + WORKING_BYTES
LEAST_PROCESS_BYTES = LIBRARY_BYTES + COMPILER_BYTES + COMPILING_BYTES + LEAST_JOB_BYTES
