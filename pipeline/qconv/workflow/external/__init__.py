"""Shots that qconv does not take itself: a caller's backend, or imported counts."""
