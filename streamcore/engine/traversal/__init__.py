"""Visiting vertices or edges in an order that the work finds as it goes, on all threads."""
