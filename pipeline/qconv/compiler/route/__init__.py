"""Placement and routing for chips with limited connectivity."""
