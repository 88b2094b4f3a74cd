"""Joins the steps into the functions that the package exports."""
