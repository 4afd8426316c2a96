"""Dask clusters. The optional extra `cluster` is imported only once a call asks for one."""
