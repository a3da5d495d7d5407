"""The gateway's logic, free of I/O."""
