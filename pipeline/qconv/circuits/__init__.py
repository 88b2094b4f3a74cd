"""Adders, encodings, amplification and QSVT as pytket circuits, independent of any device."""
