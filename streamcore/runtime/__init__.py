"""What every layer shares: the budget, scratch space, sorting, threads, kernels, progress, errors."""
