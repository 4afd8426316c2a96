"""The one layer that reads and writes data. It counts the bytes, and can keep them out of the system's file cache."""
