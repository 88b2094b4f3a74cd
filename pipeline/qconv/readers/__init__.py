"""Readers of users' files and Python objects, which return numbers or circuits."""
