"""The calculator page behind `feos-jax app`. It needs the extra `app`."""
