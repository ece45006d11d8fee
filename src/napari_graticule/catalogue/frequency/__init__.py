"""Spectra, filters on them, deconvolution and other transforms."""
