"""What the interpreter and the libraries take from a budget before any graph does.

The figures were measured on Linux x86-64 and rounded up. They serve only to refuse a hopeless budget
early and to suggest one that works; plans are made from the resident size, measured in each job.
"""

from streamcore.runtime.sizes import MIB

# Python with numpy, pyarrow, LLVM and every kernel loaded.
LOADED_BYTES = 168 * MIB
# The part of that which a call adds to a process that has imported the libraries.
CACHED_KERNEL_BYTES = 32 * MIB
# A process that compiles kernels needs this much to get on, and may grow this much over one kernel.
HELPER_BYTES = 232 * MIB
KERNEL_PEAK_BYTES = 60 * MIB
# Compiling inside the job, where no cache is writable: to start the compiler and SciPy, and for each kernel.
COMPILER_BYTES = 72 * MIB
KERNEL_BYTES = 2 * MIB
# Library code that is paged in on first use, and Python objects.
MARGIN_BYTES = 16 * MIB
# For each thread: Arrow's and zstd's buffers for one window, NumPy's temporaries for one batch.
THREAD_BYTES = 12 * MIB
# Freed memory that Arrow's pool keeps, unless it is jemalloc: this much, and half of it for each thread.
ARROW_POOL_BYTES = 32 * MIB
# Freed memory that the allocator may keep for each thread, where the budget has a hundred times as much.
KEPT_FREED_BYTES = 16 * MIB
# matplotlib, imported and drawing.
PLOT_BYTES = 64 * MIB
# The scheduler of `local:N`.
SCHEDULER_BYTES = 96 * MIB
# The least that a plan can divide among its buffers.
WORKING_BYTES = 16 * MIB

LEAST_PROCESS_BYTES = HELPER_BYTES + 24 * MIB  # beside a Python that has imported nothing heavy
