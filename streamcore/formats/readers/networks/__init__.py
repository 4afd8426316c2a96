"""The formats of Gephi, yEd and Pajek. Their graphs are small, so they are read element by element, in Python."""
