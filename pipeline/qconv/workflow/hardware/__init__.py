"""Sending a job to a vendor at most once, and collecting its shots."""
