"""The plain records that a result is made of: what `--json` prints and `result.json` holds."""
