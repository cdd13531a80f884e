"""Five papers as inputs for `check`: the formulas, a model file, and for some a few quantities in Python."""
