"""Tables as people save them: files to SI arrays, and results back to files."""
