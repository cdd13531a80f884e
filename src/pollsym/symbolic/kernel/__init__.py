"""The parts of `generate MODEL`. A kernel carries copies from `calls`, `evaluation` and `stand_ins`."""
