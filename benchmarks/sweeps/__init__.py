"""Many random states, each judged by something other than the solver."""
