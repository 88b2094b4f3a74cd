"""Emulation of a compiled circuit on this computer."""
