"""`readout: values`: a job as many small circuits that share a kernel."""
