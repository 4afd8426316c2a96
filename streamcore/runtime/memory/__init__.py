"""The budget, what the libraries take of it, and what the machine allows."""
