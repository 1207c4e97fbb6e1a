"""Single phases: their density and their properties."""
