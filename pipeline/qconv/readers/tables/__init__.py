"""Readers of tables: they split text into cells, classify rows and columns, and parse values."""
