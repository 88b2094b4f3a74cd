"""Adders, encodings, amplification and QSVT as pytket circuits. Knows no device."""
