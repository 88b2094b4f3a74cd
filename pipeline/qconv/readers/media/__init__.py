"""Readers of recordings and images."""
