"""The mathematics, in SymPy: a transform calculus, and one package for each family of models."""
