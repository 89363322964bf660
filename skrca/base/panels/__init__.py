"""Many series: sktime's life cycle, fitted series, batches and workers."""
