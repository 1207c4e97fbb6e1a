"""Terms that several equations share, or that would crowd the file of one."""
