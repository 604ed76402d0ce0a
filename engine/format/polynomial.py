"""Polynomials over GF(2), as integers whose bit i is the coefficient of x^i."""

import secrets

DEGREE = 53


def remainder(dividend: int, divisor: int) -> int:
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        dividend ^= divisor << shift
    return dividend


def is_usable(polynomial: int) -> bool:
    """Whether it has the chunker's degree and is irreducible, by Ben-Or's test."""
    if polynomial >> DEGREE != 1:
        return False
    x = power = 0b10
    for _ in range(DEGREE // 2):
        # Squaring over GF(2) spreads the bits apart, as does reading binary digits in base 4.
        power = remainder(int(f"{power:b}", 4), polynomial)
        if _gcd(polynomial, power ^ x) != 1:
            return False
    return True


def random_polynomial() -> int:
    while not is_usable(candidate := secrets.randbits(DEGREE) | 1 << DEGREE | 1):
        pass
    return candidate


def _gcd(a: int, b: int) -> int:
    while b:
        a, b = b, remainder(a, b)
    return a
