"""Fingerprints of loaded numbers. Stored chains hold them, so this recipe must never change."""

import hashlib

import numpy as np

from ...common.arrays import Array

DIGEST_FORMAT = 1
_NUMBERS_AT_ONCE = 2**20


def fingerprint(array: Array) -> str:
    """Hash the shape and the values as doubles, so alike for every file format and machine."""
    digest = hashlib.sha256(repr(array.shape).encode())
    for piece in np.array_split(array, 1 + array.size // _NUMBERS_AT_ONCE):
        # Adding zero turns -0.0 into 0.0.
        digest.update(np.ascontiguousarray(piece + 0.0, dtype="<f8").data)
    # The letter keeps YAML from reading a string such as 12e45 as a number.
    return "x" + digest.hexdigest()[:16]


def fingerprints(**arrays: Array) -> dict[str, str]:
    """Hash each array. Every loaded one that can change ln L needs this, before arithmetic."""
    return {name: fingerprint(array) for name, array in arrays.items()}
