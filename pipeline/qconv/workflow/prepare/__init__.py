"""From a config to verified, priced circuits."""
