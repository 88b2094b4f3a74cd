"""Recordings and images, through the libraries of their formats."""
