"""Gates fitted to a state or to a kernel's response, exactly or within a tolerance."""
