"""The fit of `geofluid`: its measurements, its guides and the fit itself."""
