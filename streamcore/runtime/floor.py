"""What the interpreter and the libraries take from a budget before any graph does.

The figures were measured on Linux x86-64 and rounded up. They serve only to refuse a hopeless budget
early and to suggest one that works; plans are made from the resident size, measured in each job.
"""

from streamcore.runtime.sizes import MIB

# Python with numpy, pyarrow and numba imported.
LIBRARY_BYTES = 120 * MIB
# numba's compiler starting up, and every kernel compiled.
COMPILER_BYTES = 112 * MIB
# Loading more kernels once the compiler has started.
KERNEL_BYTES = 32 * MIB
# SciPy, which numba imports where it is installed. The command line keeps it out.
SCIPY_BYTES = 16 * MIB
# Library code that is paged in on first use, and Python objects.
MARGIN_BYTES = 16 * MIB
# For each thread: Arrow's and zstd's buffers for one window, NumPy's temporaries for one batch.
THREAD_BYTES = 12 * MIB
# mimalloc and jemalloc, Arrow's default pools, keep this much freed memory, and half of it a thread.
ARROW_POOL_BYTES = 32 * MIB
# matplotlib, imported and drawing.
PLOT_BYTES = 64 * MIB
# The least that a plan can divide among its buffers.
WORKING_BYTES = 16 * MIB

LEAST_JOB_BYTES = MARGIN_BYTES + THREAD_BYTES + WORKING_BYTES
LEAST_PROCESS_BYTES = LIBRARY_BYTES + COMPILER_BYTES + LEAST_JOB_BYTES
