"""Formulas and stand-alone kernels for one model: where derivations, printers and solvers meet."""
