"""Timings side by side with R's mets and with a plain PyMC model. Run `make bench`."""
