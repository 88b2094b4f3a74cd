"""What to run and how to read it: one folder for each way of measuring the output.

An experiment lists its circuits and gives a decoder for their counts. This package is plain numpy,
and the import linter keeps it away from the exact answer.
"""
