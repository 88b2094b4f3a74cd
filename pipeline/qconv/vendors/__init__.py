"""The services that run paid jobs, each behind the `Vendor` protocol."""
