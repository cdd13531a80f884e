"""A few special functions in NumPy alone, for real numbers or those with a complex step (see `dual`)."""

import math

import numpy as np

from pollsym.numerics.arithmetic import Array, Scalar


def digamma(x: float) -> float:
    """For x > 0, by the recurrence and then the asymptotic series."""
    shift = max(0, math.ceil(20 - x))
    y, u = x + shift, (x + shift) ** -2
    series = u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    return math.log(y) - 1 / (2 * y) - series - math.fsum(1 / (x + n) for n in range(shift))


def erfc(x: Scalar) -> Scalar:
    if not np.iscomplexobj(x):
        return math.erfc(x)
    return np.complex128(math.erfc(x.real), x.imag * -2 / math.sqrt(math.pi) * math.exp(-x.real * x.real))


def erfcx(x: Array) -> Array:
    """exp(x²) erfc(x) for x ≥ 0. From 2 on it is Laplace's continued fraction."""
    near, far = np.where(x.real < 2, x, 0), np.where(x.real < 2, 2, x)
    below = far
    for n in range(120, 0, -1):
        below = far + n / 2 / below
    direct = np.exp(near**2) * np.vectorize(erfc, [near.dtype])(near)
    return np.where(x.real < 2, direct, 1 / (math.sqrt(math.pi) * below))


def gammaincc(shape: Scalar, x: Scalar) -> Scalar:
    """P(G > x) for a gamma law of scale 1: by its series near 0, else by Legendre's continued fraction."""
    if x == 0:
        return 1 + 0 * shape
    log_gamma = math.lgamma(shape.real) + (1j * shape.imag * digamma(shape.real) if shape.imag else 0)
    front, terms = np.exp(shape * np.log(x) - x - log_gamma), 200 + int(10 * math.sqrt(shape.real))
    if x.real < shape.real + 1:
        return 1 - front * np.cumprod(x / (shape + np.arange(terms))).sum() / x
    below = x + 2 * terms + 1 - shape
    for n in range(terms, 0, -1):
        below = x + 2 * n - 1 - shape - n * (n - shape) / below
    return front / below


def expm(matrix: Array) -> Array:
    """For a matrix with no negative entry off its diagonal. Nothing is subtracted, so small entries keep
    their digits."""
    shift, identity = max(-matrix.diagonal().real.min(), 0), np.eye(len(matrix))
    squarings = max(0, math.frexp(shift)[1])
    scaled = (matrix + shift * identity) / 2**squarings
    total = term = identity
    for order in range(1, len(matrix) + 20):
        total = total + (term := term @ scaled / order)
    return np.linalg.matrix_power(total * math.exp(-shift / 2**squarings), 2**squarings)
