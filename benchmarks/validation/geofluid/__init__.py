"""How far `geofluid` lies from measurements and correlations, beside its rivals."""
