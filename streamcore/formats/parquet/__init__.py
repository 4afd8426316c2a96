"""The parts of a Parquet file that Arrow's Python interface does not show: its footer and its pages."""
