"""What motes measure, free of I/O."""
