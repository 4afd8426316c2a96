"""The choices that `connected_components` offers. The command line reads them without importing NumPy."""

METHODS = ("auto", "union-find", "label-propagation")
LABELS = ("size", "id")
