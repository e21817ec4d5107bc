"""Engines, which know no scheme: NUTS and its cache, the bootstrap, resampling, processes."""
