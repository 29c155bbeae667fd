"""Response spectra, intensity measures and estimated spectra."""
