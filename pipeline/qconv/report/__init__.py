"""Results for people: the terminal, HTML with plots, CSV, Markdown and JUnit."""
