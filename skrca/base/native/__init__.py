"""The C++ that all kernels share."""
