"""Just-in-time compilation of kernels, their disk cache, and the SIMD operations that they use."""
