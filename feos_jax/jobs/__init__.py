"""The work behind the command line and the page: a table and options in, a table and a report out.

Nothing here prints. A job hands its rows to a `Sink`, returns its report, and takes the wording of
advice from `feos_jax.io.remedies`.
"""
