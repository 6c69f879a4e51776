"""Sound: cutting it, and reading and writing its files, all in constant memory."""
