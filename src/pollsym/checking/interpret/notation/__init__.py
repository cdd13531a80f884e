"""From syntax trees to SymPy: what the names and constructions of this field mean, and how to print them."""
