"""Kernels written by `pollsym generate`. Do not edit them."""
