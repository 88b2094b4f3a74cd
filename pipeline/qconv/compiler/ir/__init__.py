"""The compiler's own gate list, and a simulator for it."""
