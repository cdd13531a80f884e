"""The systems in which a claim is tried, and the values that the model's quantities have there."""
