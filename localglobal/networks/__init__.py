"""Random and observed networks, and their spectra."""
