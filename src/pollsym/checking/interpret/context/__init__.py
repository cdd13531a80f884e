"""What the text around a formula says of it: its model, its premises, and the meanings of its names."""
