"""The choice among encodings, adders and lossy circuits."""
