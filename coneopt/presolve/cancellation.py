"""Sparse sums in which terms that cancel leave an exact zero.

Rounding noise would look like data to later steps, which scale each row and column up to size.
"""

from scipy import sparse

NOISE = 1e-12


def without_noise(total: sparse.csr_array, size: sparse.csr_array) -> sparse.csr_array:
    """Drop the entries of `total` that are tiny beside `size`, the sum of their terms' sizes."""
    return sparse.csr_array(total.multiply(abs(total) > NOISE * size))


def clean_product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    return without_noise(sparse.csr_array(left @ right), sparse.csr_array(abs(left) @ abs(right)))
