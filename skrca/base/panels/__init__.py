"""Many series: the sktime interface, fitted series, batches and workers."""
