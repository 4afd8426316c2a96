"""What public calls return, and the forms that their tables can take."""
