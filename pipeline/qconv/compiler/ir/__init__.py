"""The compiler's intermediate representation (a list of gates), and a simulator for it."""
