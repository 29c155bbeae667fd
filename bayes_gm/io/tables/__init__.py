"""Tables as people save them: flatfiles, scenarios, sites and target spectra."""
