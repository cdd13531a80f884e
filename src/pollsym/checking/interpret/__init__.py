"""What each formula means: its models and premises, the senses of its names, and its SymPy form."""
