"""Stability, coexisting phases and their limits, for any model and with no first guess."""
