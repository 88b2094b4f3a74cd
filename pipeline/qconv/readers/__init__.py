"""The files that users bring, read as numbers or circuits."""
